"""Signs that a recording is not what it says, or may mislead `auto`, each with an option that helps."""

from collections.abc import Mapping

from unhum._analysis.hum_meter import Measurement
from unhum._analysis.mains_frequency import USUAL_MAINS
from unhum._analysis.peaks import Peak, strongest_peak
from unhum._formats.clock import USUAL_RATES
from unhum._formats.messages import listing
from unhum._recordings.survey import Survey

_NEAR = 0.02  # of the nominal frequency: as far as a grid strays
_WRONG_RATE = (0.048, 0.152)
_STRONG = 30.0  # times the floor
_MOST_FOLDED = 9


def doubts(survey: Survey, measurements: Mapping[int, Measurement], mains: float | str) -> list[str]:
    """`mains` is as the user gave it. One who has named an unusual frequency knows the recording."""
    if mains != "auto" and _off_nominal(float(mains)) > _WRONG_RATE[0]:
        return []
    found = {hz: peak for hz in USUAL_MAINS if (peak := _near(measurements, hz))}
    hum = max((peak.share for peak in found.values()), default=0.0)
    doubt = _written_twice(survey, measurements, hum) or _wrong_rate(survey, measurements, hum)
    return [*doubt, *(_two_lines(survey, found) if mains == "auto" and not doubt else [])]


def _near(measurements: Mapping[int, Measurement], hz: float) -> Peak | None:
    return strongest_peak(measurements.values(), hz * (1 - _NEAR), hz * (1 + _NEAR))


def _off_nominal(hz: float) -> float:
    return min(abs(hz / nominal - 1) for nominal in USUAL_MAINS)


def _written_twice(survey: Survey, measurements: Mapping[int, Measurement], hum: float) -> list[str]:
    recording, doubled = survey.recording, [n for n in survey.chosen if survey.extents[n].is_doubled]
    if not doubled or survey.is_doubled:
        return []
    names = listing(recording.channels[index].name for index in doubled)
    cause = f"Every sample of {names} is written twice, which "
    for nominal in USUAL_MAINS:
        if (peak := _near(measurements, nominal / 2)) and peak.height > _STRONG and peak.share > hum:
            rate = 2 * recording.rate(doubled[0])
            option = f"--fs {rate:g}" if recording.takes_fs else f"--mains {nominal / 2:g}"
            return [f"{cause}puts the hum at {nominal / 2:g} Hz. Clean it with {option} --doubled"]
    return [f"{cause}mirrors any hum to a frequency that no filter takes. Clean it with --doubled"]


def _wrong_rate(survey: Survey, measurements: Mapping[int, Measurement], hum: float) -> list[str]:
    least, most = _WRONG_RATE
    peak = strongest_peak(measurements.values(), min(USUAL_MAINS) * (1 - most), max(USUAL_MAINS) * (1 + most))
    if not peak or peak.height < _STRONG or _off_nominal(peak.hz) < least or hum > peak.share / 10:
        return []
    stated = max(map(survey.recording.rate, survey.chosen))
    rates = {hz: stated * hz / peak.hz for hz in USUAL_MAINS if abs(peak.hz / hz - 1) <= most}
    usual = {hz: float(it) for hz, rate in rates.items() for it in USUAL_RATES if abs(rate / it - 1) < 0.002}
    likely = usual or {hz: float(f"{rate:.4g}") for hz, rate in rates.items()}
    cause = f"A strong line is at {peak.hz:.1f} Hz. If that is the hum, the rate of {stated:g} Hz is wrong"
    if survey.recording.takes_fs:
        options = (f"--fs {rate:g} for {hz:g} Hz mains" for hz, rate in likely.items())
        return [f"{cause}: use {', or '.join(options)}"]
    truth = " or ".join(f"{rate:g}" for rate in likely.values())
    return [f"{cause}, and should be {truth} Hz. To clean the file as it is, use --mains {peak.hz:.2f}"]


def _two_lines(survey: Survey, found: Mapping[float, Peak]) -> list[str]:
    if len(found) < 2:
        return []
    weak, strong = sorted(found.values(), key=lambda peak: peak.share)
    rates = set(map(survey.recording.rate, survey.chosen))
    orders = range(2, _MOST_FOLDED + 1)
    folded = (abs((n * strong.hz + rate / 2) % rate - rate / 2) for n in orders for rate in rates)
    if weak.share < strong.share / 8 and any(abs(hz - weak.hz) < 0.3 for hz in folded):
        return []  # a harmonic, as the fifth of 60 Hz at a rate of 250
    return [
        "There are lines at both 50 and 60 Hz. One may be a response, as to a flickering screen, and auto "
        "may remove that one. Name the mains with --mains 50 or --mains 60"
    ]
