import numpy as np
import pytest

from tests.report import samples
from wecjax.report.canvas import png
from wecjax.report.convergence import convergence_figure, running_total
from wecjax.report.layout import layout_figure
from wecjax.report.maps import damping_figure, power_figure, stiffness_figure
from wecjax.report.realisation import realisation_figure
from wecjax.report.sea import heading_figure


def texts(axes):
    return [text.get_text() for text in axes.texts]


def test_power_before_and_after_share_a_colour_scale(tuned):
    powers = {"initial_device_power": ("device", [1e3, 2e3]), "device_power": ("device", [2e3, 4e3])}
    before, after, bar = power_figure(samples.edited(tuned, **powers)).axes
    colours = np.vstack([axes.collections[0].get_facecolor() for axes in (before, after)])
    np.testing.assert_array_equal(colours[1], colours[2])
    assert len(np.unique(colours, axis=0)) == 3
    assert (bar.get_ylabel(), bar.get_ylim()) == ("Mean power (kW)", (1, 4))


def test_hulls_are_to_scale_unless_they_would_vanish(tuned):
    figure = damping_figure(tuned)
    png(figure)
    axes = figure.axes[0]
    across = np.ptp(axes.transData.transform([[0, 0], [4, 4]]), axis=0) * 72 / figure.dpi
    np.testing.assert_allclose(axes.collections[0].get_widths(), across)
    assert "hulls to scale" in texts(axes)
    assert "hulls not to scale" in texts(damping_figure(samples.moved(tuned, [[0, 0], [5000, 0]])).axes[0])


def test_the_arrow_points_the_way_the_waves_travel(tuned):
    (arrow,) = [text for text in damping_figure(tuned).axes[0].texts if text.arrow_patch]
    tail = complex(*arrow.xyann)
    assert np.angle(-tail, deg=True) == pytest.approx(30)


def test_long_coordinates_are_shown_from_a_round_origin(tuned):
    axes = damping_figure(samples.thousand_in_utm(tuned)).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x − 512,000 (m)", "y − 6,123,000 (m)")
    np.testing.assert_allclose(axes.collections[0].get_offsets()[0], [340, 450])


@pytest.mark.parametrize("stiffness", [[0.0, 0.0], [-500.0, -500.0000001]])
def test_equal_controls_have_one_colour(tuned, stiffness):
    axes = stiffness_figure(samples.edited(tuned, stiffness=("device", stiffness))).axes[0]
    np.testing.assert_allclose(*axes.collections[0].get_facecolor(), atol=0.01)


@pytest.mark.parametrize(("name", "shown"), [("_$\\x^$", " _$\\x^$"), ("係留", "rms limit 1")])
@pytest.mark.filterwarnings("error")
def test_any_name_of_a_limit_can_be_drawn(tuned, name, shown):
    figure = heading_figure(samples.infeasible_with_text(tuned, name))
    png(figure)
    assert shown in [text.get_text() for text in figure.legends[0].get_texts()]


def test_without_limits_only_power_is_drawn_against_heading(tuned):
    (axes,) = heading_figure(samples.with_unknowns(tuned)).axes
    np.testing.assert_allclose(np.sort(axes.lines[0].get_ydata()), np.sort(tuned.dataset.heading_power[0]) / 1e3)


def test_counters_carry_on_over_rounds():
    total = running_total(np.array([1, 5, 9, 1, 4, 2]), np.array([0, 0, 0, 1, 1, 2]))
    assert total.tolist() == [1, 5, 9, 10, 13, 15]


def test_convergence_marks_outer_iterations_and_rounds(tuned):
    history = {"round": [0, 0, 0, 1], "outer": [0, 1, 1, 0], "evaluations": [1, 4, 6, 2]}
    short = type(tuned)(tuned.dataset.isel(step=[0, 1, 1, -1]))
    result = samples.edited(short, **{f"history_{name}": ("step", values) for name, values in history.items()})
    marks = convergence_figure(result).axes[0].collections
    assert {each.get_label(): each.get_segments()[0][0, 0] for each in marks} == {
        "outer iteration": 4,
        "refined grid": 8,
    }


def test_a_hole_in_the_site_stays_empty(tuned):
    figure = layout_figure(samples.with_layout(tuned))
    png(figure)
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    hole, site = figure.axes[0].transData.transform([[-7.5, -7.5], [15, -7.5]]).astype(int)
    assert pixels[hole[1], hole[0], 0] == 255 > pixels[site[1], site[0], 0]


def test_a_realisation_shows_the_worst_device_at_its_worst(series):
    worst = series.isel(device=int(series.counted_time_fraction.values.argmax()))
    figure = realisation_figure(series)
    time, motion = figure.axes[1].lines[0].get_data()
    assert figure.axes[0].get_title("left").startswith(f"Device {int(worst.device)}:")
    assert np.abs(motion).max() == np.abs(worst.heave - worst.elevation).max()
    assert np.ptp(time) == pytest.approx(180, abs=1)


def test_a_realisation_needs_no_draft(series):
    unknown = {name: np.nan * series[name] for name in ("draft", "counted_time_fraction")}
    figure = realisation_figure(series.assign(unknown))
    assert len(figure.axes[1].lines) == 1
    assert png(figure).startswith(b"\x89PNG")
