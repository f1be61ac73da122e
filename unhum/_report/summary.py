"""What `clean`, `inspect` and the report say about a recording, as data and in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from unhum._analysis.hum_meter import Measurement
from unhum._formats.messages import printable
from unhum._recordings.survey import Survey


def describe(
    survey: Survey, measurements: Mapping[int, Measurement], advice: Sequence[str], *, cleaned: bool
) -> dict[str, Any]:
    """Plain data for --json. Levels are rms in the channel's unit, and None where there is no figure."""
    recording, clearest = survey.recording, clearest_mains(measurements.values())
    channels = []
    for index, channel in enumerate(recording.channels):
        entry: dict[str, Any] = {
            "number": index + 1,
            "name": channel.name,
            "unit": channel.unit,
            "fs": recording.rate(index),
            "untouched": survey.passed.get(index),
        }
        if index not in survey.passed:
            entry |= {"gaps": survey.extents[index].gaps, "has_outliers": index in survey.outliers}
            entry |= _figures(measurements.get(index), cleaned)
        channels.append(entry)
    return {
        "input": str(recording.path),
        "format": recording.format,
        "seconds": survey.frames / recording.frame_rate,
        "rate_from": recording.rate_source,
        "breaks": survey.losses.breaks,
        "mains": survey.mains,
        "mains_found": survey.found_mains if _has_hum(survey, measurements) else None,
        "mains_measured": clearest and float(np.nanmedian(clearest.mains)),
        "notes": recording.notes,
        "advice": advice,
        "channels": channels,
    }


def _has_hum(survey: Survey, measurements: Mapping[int, Measurement]) -> bool:
    """The first pass takes any line for hum, even one of a train of spikes. The measurements know better."""
    is_measured = len(measurements) == len(survey.chosen) > 0 and survey.mains == survey.found_mains
    return not is_measured or any(it.lines for it in measurements.values())


def _figures(it: Measurement | None, cleaned: bool) -> dict[str, Any]:
    names = ["hum", "signal", "harmonics", *(["hum_left", "cut_db", "signal_changed"] if cleaned else [])]
    if it is None:
        return dict.fromkeys(names)
    harmonics = [
        {"order": h.order, "hz": h.hz, "hum": h.before} | ({"hum_left": h.after} if cleaned else {})
        for h in it.lines
    ]
    values = [it.before, it.signal, harmonics, it.after, it.cut_db, it.changed_share]
    return dict(zip(names, values, strict=False))


def clearest_mains(measurements: Iterable[Measurement]) -> Measurement | None:
    """The measurement to take the mains frequency from."""
    usable = [it for it in measurements if it.has_fundamental and np.isfinite(it.mains).any()]
    return max(usable, key=lambda m: m.hum_share, default=None)


def level(value: float, unit: str = "") -> str:
    digits = f"{float(f'{value:.3g}'):g}" if value < 1e6 else f"{value:.2e}"
    return f"{digits} {unit}".strip()


def percent(share: float | None) -> str:
    if share is None:
        return "cannot tell"
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}" if share >= 0.00095 else "< 0.1%"


def hum_cells(measured: Measurement | None, unit: str) -> list[str]:
    """Hum before, hum after, cut and signal changed."""
    if measured is None:
        return ["too short to tell", "", "", ""]
    changed = percent(measured.changed_share)
    if measured.cut_db is None:
        return ["none", "", "", changed]
    before = level(measured.before, unit)
    if measured.after < measured.least:
        return [before, f"< {level(measured.least, unit)}", f"> {measured.cut_db:.0f} dB", changed]
    return [before, level(measured.after, unit), f"{measured.cut_db:z.0f} dB", changed]


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def sentences(summary: Mapping[str, Any], stated_mains: bool) -> list[str]:
    """What was read, what was found, and what is left untouched."""
    channels = summary["channels"]
    rates = ", ".join(f"{rate:g}" for rate in sorted({channel["fs"] for channel in channels}, reverse=True))
    count = f"{len(channels)} channel{'s' * (len(channels) != 1)}"
    length = duration(summary["seconds"])
    lines = [f"{summary['format']}, {count}, {length} at {rates} Hz (from {summary['rate_from']})."]
    gaps = sum(channel.get("gaps", 0) for channel in channels)
    if gaps or summary["breaks"]:
        lines.append(f"Missing samples: {gaps}. Breaks in time: {summary['breaks']}.")
    if names := ", ".join(channel["name"] for channel in channels if channel.get("has_outliers")):
        lines.append(f"Outliers, which these figures leave out: {names}")
    lines += [f"Note: {note}." for note in summary["notes"]]

    measured = "" if summary["mains_measured"] is None else f" (measured: {summary['mains_measured']:.2f} Hz)"
    if stated_mains:
        has_hum = any(channel.get("hum") != 0 for channel in channels if not channel["untouched"])
        found = measured if has_hum else "; found no hum there"
        lines.append(f"Mains: {summary['mains']:g} Hz as stated{found}.")
    elif summary["mains_found"]:
        lines.append(f"Mains: found hum at {summary['mains_found']:g} Hz{measured}.")
    else:
        lines.append("Mains: found no hum at 50 or 60 Hz.")

    for reason in dict.fromkeys(filter(None, (channel["untouched"] for channel in channels))):
        names = ", ".join(channel["name"] for channel in channels if channel["untouched"] == reason)
        lines.append(f"Untouched ({reason}): {names}")
    lines += summary["advice"]
    return list(map(printable, lines))
