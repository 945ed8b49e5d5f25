"""A few minutes of one realisation of the sea."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from wecjax.report.canvas import BLUE, GREY, INK, PANEL_WIDTH, VERMILION, label, legend, panels, prefixed

_SECONDS_SHOWN = 180


def realisation_figure(series: xr.Dataset) -> Figure:
    """The device that spends longest beyond its draft, around its largest motion relative to the wave."""
    relative = (series.heave - series.elevation).values
    # Where no device exceeds its draft, or drafts are unknown, the largest motion decides.
    largest = np.abs(relative).max(axis=0) / np.nan_to_num(series.draft.values, nan=1.0)
    index = np.lexsort([largest, np.nan_to_num(series.counted_time_fraction.values)])[-1]
    whole, time = series.isel(device=index), series.time.values
    peak = time[np.abs(relative[:, index]).argmax()]
    start = np.clip(peak - _SECONDS_SHOWN / 2, time[0], max(time[-1] - _SECONDS_SHOWN, time[0]))
    shown = whole.sel(time=slice(start, start + _SECONDS_SHOWN))
    time, motion, draft = shown.time.values, (shown.heave - shown.elevation).values, float(whole.draft)

    figure, (waves, slamming, force, power) = panels(rows=4, height=1.25, width=2 * PANEL_WIDTH, legend_rows=1)
    waves.plot(time, shown.elevation.values, color=GREY, linewidth=1, label="undisturbed wave")
    waves.plot(time, shown.heave.values, color=BLUE, linewidth=1.2, label="device")
    label(waves, f"Device {int(whole.device)}: wave and heave", "Time (s)", "Elevation (m)")

    slamming.plot(time, motion, color=BLUE, linewidth=1.2)
    title = "Motion relative to the wave"
    if np.isfinite(draft):
        title += f": beyond the draft for {float(whole.counted_time_fraction):.2%} of the whole record"
        for side in (-1, 1):
            slamming.axhline(side * draft, color=VERMILION, linestyle="--", linewidth=1, label="± draft")
            beyond = side * motion > draft
            slamming.fill_between(time, side * draft, motion, beyond, interpolate=True, color=VERMILION)
    label(slamming, title, "Time (s)", "Heave − wave (m)")

    size, unit = prefixed(shown.force.values, "N")
    force.plot(time, shown.force.values / size, color=BLUE, linewidth=1.2)
    label(force, "Generator force", "Time (s)", f"Force ({unit})")

    size, unit = prefixed(shown.power.values, "W")
    power.plot(time, shown.power.values / size, color=BLUE, linewidth=1.2)
    power.axhline(float(whole.power.mean()) / size, color=INK, linestyle=":", label="mean of the whole record")
    label(power, "Generated power", "Time (s)", f"Power ({unit})")
    for axes in figure.axes:
        axes.set_xlim(time[0], time[-1])
    legend(figure)
    return figure
