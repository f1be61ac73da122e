"""The report's pictures. Names and units stay out of them, in the page's text."""

import base64
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unhum._analysis.hum_meter import Measurement
from unhum.model.base import Floats

_BEFORE, _AFTER, _REMOVED = "#e69f00", "#0b5394", "#555555"
_TRACE_SECONDS = 2.0
_CLOSE_UP_PERIODS = 12


def channel_figure(measured: Measurement, mains: float) -> str:
    figure = Figure(figsize=(10, 6.2), layout="constrained")
    axes = figure.subplot_mosaic([["before", "spectrum"], ["after", "spectrum"], ["removed", "time"]])
    t, (before, after) = measured.excerpt_times, measured.excerpt
    shown = t <= t[0] + _TRACE_SECONDS
    _draw(axes["before"], "Before", "seconds", t[shown], before[shown], _BEFORE)
    _draw(axes["after"], "After, on its own scale", "seconds", t[shown], after[shown], _AFTER)
    shown = t <= t[0] + _CLOSE_UP_PERIODS / mains
    with np.errstate(invalid="ignore"):
        _draw(axes["removed"], "Removed, close up", "seconds", t[shown], (before - after)[shown], _REMOVED)

    top = max(5.3 * mains, 1.1 * max((line.hz for line in measured.lines), default=0))
    shown = (measured.hz > 0) & (measured.hz <= top)
    density = np.sqrt(measured.spectra[:2, shown])
    _compare(axes["spectrum"], "Spectrum (rms per √Hz)", "Hz", measured.hz[shown], density)
    axes["spectrum"].legend(
        loc="upper right", bbox_to_anchor=(1, 1.075), ncols=2, frameon=False, borderpad=0, borderaxespad=0
    )
    unit, times = _time_axis(measured.times)
    _compare(axes["time"], f"Level around {mains:g} Hz over time (rms)", unit, times, measured.levels)
    return _data_address(figure)


def mains_figure(measured: Measurement) -> str:
    figure = Figure(figsize=(10, 2.2), layout="constrained")
    axes = figure.subplots()
    unit, times = _time_axis(measured.times)
    _draw(axes, "", unit, times, measured.mains, _AFTER, marker=".")
    low, high = np.nanmin(measured.mains), np.nanmax(measured.mains)
    margin = max(0.02, 0.1 * (high - low))
    axes.set(ylabel="Hz", ylim=(low - margin, high + margin))
    return _data_address(figure)


def _time_axis(seconds: Floats) -> tuple[str, Floats]:
    if seconds[-1] > 7200:
        return "hours", seconds / 3600
    return ("minutes", seconds / 60) if seconds[-1] > 300 else ("seconds", seconds)


def _draw(axes: Axes, title: str, across: str, x: Floats, y: Floats, colour: str, marker: str = "") -> None:
    axes.plot(x, y, color=colour, linewidth=0.8, marker=marker, markersize=4)
    axes.ticklabel_format(useOffset=False)
    _style(axes, title, across)


def _compare(axes: Axes, title: str, across: str, x: Floats, pair: Floats) -> None:
    marker = "." if len(x) < 30 else ""
    # A wide pale line shows on both sides of the thin one, where the two are the same.
    axes.plot(x, pair[0], color=_BEFORE, alpha=0.6, linewidth=2.6, marker=marker, label="before")
    axes.plot(x, pair[1], color=_AFTER, linewidth=1.0, marker=marker, label="after")
    if (pair > 0).any():
        axes.set_yscale("log", nonpositive="mask")
        if (pair[0] > 0).any():  # a band filter's stop band would squeeze all else
            axes.set_ylim(bottom=max(axes.get_ylim()[0], pair[0][pair[0] > 0].min() * 1e-5))
    _style(axes, title, across)


def _style(axes: Axes, title: str, across: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.set_xlabel(across, fontsize=9, labelpad=1)
    axes.tick_params(labelsize=9)
    axes.locator_params(axis="x", nbins=6)
    axes.margins(x=0.005)
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)


def _data_address(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
