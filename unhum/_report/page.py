"""Writes the report: one page that needs no other file, no script and no network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from unhum._analysis.hum_meter import Measurement
from unhum._analysis.lines import Line
from unhum._filters import FILTERS
from unhum._report.figures import channel_figure, mains_figure
from unhum._report.summary import clearest_mains, hum_cells, level

_MOST_PICTURES = 16
_MOST_HARMONICS = 8


def write_report(
    path: Path, summary: Mapping[str, Any], sentences: Sequence[str], measurements: Mapping[int, Measurement]
) -> None:
    pictured = sorted(measurements, key=lambda index: -measurements[index].hum_share)[:_MOST_PICTURES]
    harmonics = _strongest_harmonics(list(measurements.values()))
    channels = []
    for index, channel in enumerate(summary["channels"]):
        if not channel["untouched"]:
            measured = measurements.get(index)
            lines = {line.order: line for line in measured.lines} if measured else {}
            picture = channel_figure(measurements[index], summary["mains"]) if index in pictured else None
            shown = {"cells": hum_cells(measured, channel["unit"]), "picture": picture}
            channels.append(channel | shown | {"lines": [_line_cell(lines.get(it)) for it in harmonics]})
    clearest = clearest_mains(measurements.values())

    template = Path(__file__).with_name("page.html.j2").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string(template).render(
        summary=summary,
        # The page gets passed around, so it names files without their folders.
        input=Path(summary["input"]).name,
        output=Path(summary["output"]).name,
        filter=FILTERS[summary["filter"]],
        sentences=sentences,
        channels=channels,
        harmonics=harmonics,
        pictured=len(pictured),
        mains_picture=clearest and mains_figure(clearest),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _strongest_harmonics(measurements: Sequence[Measurement]) -> list[int]:
    shares: dict[int, float] = {}
    for measured in measurements:
        for line in measured.lines:
            shares[line.order] = shares.get(line.order, 0) + line.before / measured.before
    return sorted(sorted(shares, key=lambda order: -shares[order])[:_MOST_HARMONICS])


def _line_cell(line: Line | None) -> str:
    if line is None:
        return ""
    after = level(line.after) if line.after >= line.least else f"< {level(line.least)}"
    return f"{level(line.before)} → {after}"
