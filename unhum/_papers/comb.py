"""The comb paper: its Figures 3 to 5, and its claim about rectangular interference."""

import numpy as np

from unhum import _synthetic
from unhum._papers.measures import Pair, decibels, frequency_response, ratio, rms, run_both
from unhum._papers.study import Panel, Row, Study, near
from unhum.model.base import Floats
from unhum.model.comb.delay import Delay
from unhum.model.comb.float_reference import extract

_FS, _MAINS, _HALF_PERIOD = 2000, 50, 20
_SECONDS, _SETTLED = 8, slice(2 * _FS, None)
_FLOAT_ONLY_K = 0.7  # not 1 - 2^-n
_STAGES = {1: "one stage", 2: "two stages"}


def run() -> Study:
    response_rows, responses = _responses()
    extraction_rows, extraction, rectangular = _extraction()
    return Study(
        source='Neycheva, Dobrev and Mudrov, "High-Q Bandpass Comb Filter for Mains Interference Extraction"',
        assumptions=[
            "The responses are only drawn in the paper, so where its text gives no figure they are held "
            "to its transfer function T(z), within 0.1 dB.",
            "The integer model takes only k = 1 - 2^-n, so k = 0.7 runs in floating point alone.",
            "A synthetic ECG with 1.1 mV R waves stands in for the recording, at 1 µV a count and 16 bits.",
            "Errors are RMS after 2 s, with two stages and k = 0.875; equal errors differ by at most 1 %.",
        ],
        rows=response_rows + extraction_rows,
        plots={"comb-responses": responses, "comb-extraction": extraction, "comb-rectangular": rectangular},
    )


def _responses() -> tuple[list[Row], list[Panel]]:
    samples = 4 * _FS
    hz = np.fft.rfftfreq(samples, 1 / _FS)
    at_30, odd, even = hz == 30, hz % (2 * _MAINS) == _MAINS, hz % (2 * _MAINS) == 0
    delay = np.exp(-2j * np.pi * 30 * _HALF_PERIOD / _FS)
    rows, panels = [], []
    for stages, staged in _STAGES.items():
        lines = {}
        for k in (0, 0.5, 0.7, 0.875):
            if k == _FLOAT_ONLY_K:
                response = extract(np.eye(1, samples)[0], k, Delay(_HALF_PERIOD, ()), stages)
                gain = decibels(np.fft.rfft(response))
                floating, fixed = gain[at_30].item(), None
                lines[f"k = {k}, float"] = gain
            else:
                _, gains = frequency_response("comb", samples, fs=_FS, k=k, stages=stages, output="hum")
                floating, fixed = gains.measure(lambda gain: gain[at_30].item())
                lines |= gains.lines(f"k = {k}")
            expected = stages * float(decibels((1 - delay) / (1 + k * delay) * (1 - k) / 2))
            paper, accepted = f"T(z): {expected:.2f}", (expected - 0.1, expected + 0.1)
            if k == 0.875:
                paper, accepted = f"just below {-20 * stages}", (-22.0 * stages, -20.0 * stages)
            rows.append(Row(f"gain at 30 Hz, k = {k}, {staged} (dB)", paper, floating, fixed, accepted))
        shown = hz <= 200
        lines = {label: gain[shown] for label, gain in lines.items()}
        panels.append(Panel(f"Comb, {staged}", "Hz", "gain (dB)", hz[shown], lines, (-40 * stages, 3)))

    passed = gains.measure(lambda gain: abs(gain[odd]).max().round(3))
    stopped = gains.measure(lambda gain: gain[even].max())
    rows += [
        Row("worst loss at an odd harmonic (dB)", "passed", *passed, (0, 0.1)),
        Row("most gain at DC or an even harmonic (dB)", "not passed", *stopped, (-np.inf, -60)),
    ]
    return rows, panels


def _extraction() -> tuple[list[Row], list[Panel], list[Panel]]:
    ecg = _synthetic.ecg(_FS, _SECONDS)
    t = np.arange(len(ecg)) / _FS
    sine = np.sin(2 * np.pi * _MAINS * t)
    square = np.where(np.arange(len(ecg)) // _HALF_PERIOD % 2, -10.0, 10.0)

    def extracted(hum: Floats, stages: int = 2) -> Pair:
        return run_both("comb", ecg + hum, fs=_FS, width=16, k=0.875, stages=stages, output="hum")

    def error(hum: Floats, stages: int = 2) -> Pair:
        return extracted(hum, stages).apply(lambda y: y - hum)

    def size(hum: Floats, stages: int = 2) -> tuple[float, float]:
        return error(hum, stages).measure(lambda e: rms(e[_SETTLED]))

    def panel(title: str, lines: dict[str, Floats], shown: slice) -> Panel:
        return Panel(title, "s", "counts", t[shown], {label: y[shown] for label, y in lines.items()})

    weak, equal = size(10 * sine), near(1, 0.01)
    rows = [
        Row("error extracting 10 counts (counts)", "only drawn", *weak, None),
        Row("error with two stages, over one stage's", "below 1", *ratio(weak, size(10 * sine, 1)), (0, 1)),
        Row("error at 1,000 counts, over that at 10", "the same", *ratio(size(1000 * sine), weak), equal),
        Row("error for a rectangle, over a sine's", "works as well", *ratio(size(square), weak), equal),
    ]
    beats, periods = slice(3 * _FS, 5 * _FS), slice(3 * _FS, 3 * _FS + 400)
    errors = error(10 * sine).lines("10 counts") | error(1000 * sine).lines("1,000 counts")
    extraction = [
        panel("ECG with 10 counts of hum", {"input": ecg + 10 * sine}, beats),
        panel("Extracted by one stage", extracted(10 * sine, 1).lines("hum"), beats),
        panel("Extracted by two stages", extracted(10 * sine).lines("hum"), beats),
        panel("Error of two stages", errors, beats),
    ]
    rectangular = [
        panel("ECG with rectangular interference", {"input": ecg + square}, periods),
        panel("Extracted by two stages", {"added": square} | extracted(square).lines("extracted"), periods),
    ]
    return rows, extraction, rectangular
