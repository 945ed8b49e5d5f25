"""Each limit, while active, against SciPy on a model written out in plain NumPy."""

import numpy as np
import pytest
from scipy import optimize

import wecjax
from tests.cases import QUICK, case, heading_weights, plain_variances

UNIT = 3e4


def plain_optimum(problem, room=None, bounds=None, spread=lambda x: x, power=lambda c, s, m0, m2: c * m2):
    def parts(x):
        damping, stiffness = UNIT * spread(x).reshape(2, -1)
        return damping, stiffness, *plain_variances(problem, damping, stiffness)

    def cost(x):
        damping, stiffness, heave, velocity, _ = parts(x)
        weights = heading_weights(problem)
        return -power(damping, stiffness, weights @ heave, weights @ velocity).sum() / 1e4

    bounds = bounds or [(1e-3, None)] * 2 + [(-4, None)] * 2
    constraints = [{"type": "ineq", "fun": lambda x: np.ravel(room(*parts(x)))}] if room else []
    start = np.repeat([1.0, 0.0], len(bounds) // 2)
    found = optimize.minimize(
        cost, start, method="SLSQP", bounds=bounds, constraints=constraints, options={"ftol": 1e-11}
    )
    assert found.success
    return -1e4 * found.fun


def slamming(c, s, heave, velocity, relative):
    return 1 - relative / 0.25**2


@pytest.mark.parametrize(
    ("name", "bound", "room"),
    [
        ("slamming", 0.5, slamming),
        ("stroke", 0.25, lambda c, s, heave, velocity, _: 1 - heave / 0.25**2),
        ("force", 1.2e4, lambda c, s, heave, velocity, _: 1 - (c**2 * velocity + s**2 * heave) / 1.2e4**2),
    ],
)
def test_rms_limits_and_their_prices(name, bound, room):
    problem, looser = (wecjax.build_problem(case(limits={name: bound * factor})) for factor in (1, 1.001))
    solution = wecjax.solve(problem)
    np.testing.assert_allclose(solution.utilisation[name], 1, atol=1e-5)
    assert solution.power == pytest.approx(plain_optimum(problem, room), rel=1e-5)
    assert solution.prices[name].sum() == pytest.approx(10 * (wecjax.solve(looser).power - solution.power), rel=0.01)


@pytest.mark.parametrize(
    ("key", "value", "bounds"),
    [
        ("max_damping", 3e3, [(1e-3, 0.1), (-4, None)]),
        ("min_damping", 6e4, [(2, None), (-4, None)]),
        ("min_stiffness", -3e4, [(1e-3, None), (-1, None)]),
        ("max_stiffness", -1.2e5, [(1e-3, None), (-4.2, -4)]),
    ],
)
def test_bounds_and_their_prices(key, value, bounds):
    fine = QUICK | {"frequencies": 64}  # on 16, a lightly damped pair does best by resonating with single bins
    problem = wecjax.build_problem(case(limits={key: value}, resolution=fine))
    solution, row = wecjax.solve(problem), int("stiffness" in key)
    np.testing.assert_allclose(solution.controls[row], value)
    assert solution.power == pytest.approx(plain_optimum(problem, bounds=[bounds[0]] * 2 + [bounds[1]] * 2), rel=1e-5)
    step = 1e-4 * float(problem.scale[row][0]) * (1 if "max" in key else -1)
    gained = (
        wecjax.solve(wecjax.build_problem(case(limits={key: value + step}, resolution=fine))).power - solution.power
    )
    assert solution.prices[key].sum() == pytest.approx(100 * gained, rel=0.02)


def test_efficiency_makes_reactive_power_dear():
    def net(c, s, m0, m2):
        angle = np.linspace(0, np.pi, 4000, endpoint=False)[:, None]  # the Gaussian's radius integrates to 2
        velocity = np.sqrt(m2) * np.cos(angle)
        instant = (c * velocity + s * np.sqrt(m0) * np.sin(angle)) * velocity
        return 2 * np.mean(np.where(instant > 0, 0.7 * instant, instant / 0.7), axis=0)

    ideal, lossy = (wecjax.build_problem(case(limits={}, controls={"efficiency": each})) for each in (1.0, 0.7))
    solution = wecjax.solve(lossy)
    assert solution.power == pytest.approx(plain_optimum(lossy, power=net), rel=1e-5)
    assert np.all(np.abs(solution.controls.stiffness) < 0.9 * np.abs(wecjax.solve(ideal).controls.stiffness))


@pytest.mark.parametrize("method", ["auto", "lagrangian", "saa"])
def test_cvar_lies_between_mean_and_worst(method):
    def build(**risk):
        return wecjax.build_problem(case(beta=1.0, limits={"slamming": 0.5, **risk}))

    def room(c, s, heave, velocity, relative):  # Rockafellar and Uryasev, whose minimum lies at a node
        tails = relative + np.einsum("h,thd->td", weights, np.maximum(relative - relative[:, None], 0)) / 0.3
        return 1 - tails.min(axis=0) / 0.25**2

    problem = build(risk="cvar", cvar_level=0.7)
    weights, power = heading_weights(problem), wecjax.solve(problem, method).power
    assert power == pytest.approx(plain_optimum(problem, room), rel=5e-4)
    assert 1.002 * wecjax.solve(build(risk="worst")).power < power < wecjax.solve(build(risk="mean")).power / 1.002


@pytest.mark.parametrize("method", ["auto", "saa"])
def test_groups_share_a_setting(method):
    problem = wecjax.build_problem(
        case(positions=[[0, 0], [7, 0], [0, 9]], controls={"groups": ["front", "back", "front"]})
    )
    solution = wecjax.solve(problem, method)
    damping = solution.controls.damping
    assert damping[0] == damping[2] != damping[1]
    assert solution.power == pytest.approx(
        plain_optimum(problem, slamming, spread=lambda x: x[[0, 1, 0, 2, 3, 2]]), rel=1e-3
    )


def test_damping_only():
    problem = wecjax.build_problem(case(controls={"damping_only": True}))
    solution = wecjax.solve(problem)
    assert solution.controls.stiffness.tolist() == [0, 0]
    assert solution.power == pytest.approx(
        plain_optimum(problem, slamming, [(1e-3, None)] * 2 + [(0, 0)] * 2), rel=1e-5
    )


@pytest.mark.parametrize("method", ["auto", wecjax.Penalty(wecjax.SAA(), violation=1e-7)], ids=["auto", "saa"])
def test_limits_of_ones_own(method):
    speed = wecjax.RmsLimit("speed", lambda moments, controls: moments.velocity, np.array([0.35, 9.0]))
    budget = wecjax.Constraint("budget", lambda moments, controls: controls.damping.sum() / 5e4)
    problem = wecjax.build_problem(case()).with_limits(speed, budget)

    def room(c, s, heave, velocity, relative):
        return np.hstack(
            [slamming(c, s, heave, velocity, relative).ravel(), 1 - velocity[:, 0] / 0.35**2, 1 - c.sum() / 5e4]
        )

    solution = wecjax.solve(problem, method)
    np.testing.assert_allclose([solution.utilisation["speed"][0], solution.utilisation["budget"][0]], 1, atol=1e-3)
    assert solution.power == pytest.approx(plain_optimum(problem, room), rel=1e-3)


def test_the_buoy_stays_statically_stable():
    config = case(
        positions=[[0, 0]], waves=[{"hs": 1.0, "tp": 6.0}], limits={"max_stiffness": -1.2e5, "min_stiffness": -1e6}
    )
    problem = wecjax.build_problem(config)
    assert 0 < problem.lower.stiffness.item() + 1000 * 9.81 * np.pi * 4 + 4000 < 200
    assert problem.lower.damping.item() > 0
    assert (
        wecjax.solve(problem, initial=wecjax.Controls(0.0, -5e5)).history.stiffness.min()
        >= problem.lower.stiffness.item() - 1e-6
    )
