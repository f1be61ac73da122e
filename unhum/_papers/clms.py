"""The CLMS paper: widths, convergence, misadjustment, the coefficients' paths, and the EEG canceller."""

import functools
import re
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

from unhum import _synthetic
from unhum._filters import FILTERS
from unhum._papers.measures import Pair, decibels, frequency_response, ratio, rms
from unhum._papers.study import Panel, Row, Study, Sweep, Swept, near
from unhum.model.base import Floats
from unhum.model.clms import ClmsModel, ClmsParameters, float_reference
from unhum.model.clms.parameters import PAPER_UNITS


class _Reported(NamedTuple):
    label: str
    iterations: int
    misadjustment: float  # per cent


class _Setting(NamedTuple):
    """What the paper leaves out."""

    fs: float = 400
    power: float = 20  # of the hum
    penalty: float = 1


class _Learning(NamedTuple):
    """Each is seeds by samples. The coefficients are kept every `_TRACE_STRIDE` samples."""

    error: Pair  # the output less what it should be
    a1: Pair
    b2: Pair


_REPORTED = {
    "clms-fir": _Reported("FIR", 400, 2),
    "clms-fixed-zero": _Reported("fixed zeros", 500, 1),
    "clms": _Reported("poles and zeros", 400, 1.6),
}
_WAYS = ("canceller", "notch")
_USUAL = _Setting()
_MAINS, _FIRST_HZ, _VARIANCE = 60, 61, 0.5
_SEEDS, _SAMPLES, _TRACE_STRIDE = 16, 3000, 50
_TRACED = slice(_TRACE_STRIDE - 1, None, _TRACE_STRIDE)
_HELD = 50  # iterations for which a converged error stays down
_EEG_STEPS = (0.001, 0.025)


def run() -> Study:
    return Study(
        source='Ferdjallah and Barr, "Adaptive Digital Notch Filter Design on the Unit Circle for the '
        'Removal of Powerline Noise from Biomedical Signals"',
        assumptions=[
            "The equations and steps are as printed (paper=True), with b2 starting at lambda = 0.9.",
            f"Unless a table varies it, the rate is {_USUAL.fs} Hz, the penalty's weight is "
            f"{_USUAL.penalty}, and the hum is a pure {_MAINS} Hz tone with a power of {_USUAL.power}. "
            "At that power, theory gives the FIR canceller its printed misadjustment. The paper's hum was a "
            "recording.",
            "The paper does not say which arrangement its first experiment has, so both are run: a canceller "
            "with a clean reference (reference=True), and a notch on its own. A notch's zeros, where they "
            f"adapt, start at {_FIRST_HZ} Hz.",
            f"The excess error is the mean square of the output less the clean signal, over {_SEEDS} seeds "
            "and 25 iterations. Misadjustment is its final value over the noise's variance. Final values are "
            f"means over the last third of {_SAMPLES:,} iterations.",
            f"A canceller has converged when its error stays within 10 % of the final one for {_HELD} "
            "iterations. Where the misadjustment is large, the error wanders and that count is rough. A dash "
            "means that the excess error still fell by a third from the middle third of the run to the last.",
            "Close to 1 means above 0.95, and falling means below 0.85. Zeros are at 60 Hz within 0.25 Hz.",
            "The EEG is synthetic, with the noise's variance, and goes through the cancellers. Hum counts as "
            "eliminated at 20 dB. Near 60 Hz means 3 to 10 Hz from it, and larger means by 3 dB.",
            "Widths are at half power, four samples a cycle and the least steps. They agree within 10 %.",
        ],
        rows=_widths(),
        plots=_plots(),
        sweeps=_sweeps(),
    )


def _sweeps() -> list[Sweep]:
    figures = functools.cache(lambda setting: [*_on_noise(setting), *_on_eeg(setting)])

    def sweep(
        over: str, field: str, values: tuple[float, ...], note: str, shown: str = "", base: _Setting = _USUAL
    ) -> Sweep:
        """Of the figures whose names match the pattern `shown`."""
        columns = [figures(base._replace(**{field: value})) for value in values]
        rows = [row[0]._replace(ours=[it.ours[0] for it in row]) for row in zip(*columns, strict=True)]
        rows = [it for it in rows if re.match(shown, it.name)]
        return Sweep(over, values, getattr(base, field), rows, note)

    alike = "Away from four samples a cycle, two adjacent taps grow alike, which slows the FIR canceller."
    stronger = "The steps are not normalised, so a stronger hum leaves more error."
    weak = "A weak hum at a low rate suits the cancellers with poles best."
    no_pull = "Equation 9 multiplies the penalty by y(n-2), whose mean is 0, so it is no constant pull."
    with_poles, with_penalty, slow = ".* zeros, canceller", "poles and zeros(?!.*plain)", _Setting(250, 0.5)
    return [
        sweep("the sampling rate (Hz)", "fs", (200, 250, 400, 480, 600, 1000), alike),
        sweep("the hum's power", "power", (1, 2, 5, 10, 20, 40), stronger),
        sweep("the hum's power at 250 Hz", "power", (0.1, 0.2, 0.5, 1), weak, with_poles, base=slow),
        sweep("the penalty's weight, epsilon", "penalty", (0, 0.3, 1, 3, 10), no_pull, with_penalty),
    ]


def _widths() -> list[Row]:
    """The paper gives these as formulas, so they hang on no rate or level of its own."""
    alpha, rows = 0.9**0.5, []
    for name, equation, printed in [
        ("clms-fir", 21, 0.5**0.5),
        ("clms-fixed-zero", 32, 8**0.5 * (1 - alpha**2) / (16 - 2 * alpha * (1 + alpha) ** 2) ** 0.5),
    ]:
        _, gain = frequency_response(name, 8000, fs=4 * _MAINS, mains=_MAINS, paper=True, steps=(2e-6, 2e-6))
        width = gain.measure(lambda db: np.sum(db < decibels(0.5**0.5)) * 2 * np.pi / 8000)
        label = f"{_REPORTED[name].label}: width (rad)"
        rows.append(Row(label, f"equation {equation}: {printed:.3f}", *width, near(printed)))
    return rows


@functools.cache
def _noise() -> Floats:
    generators = map(np.random.default_rng, range(_SEEDS))
    return np.array([rng.normal(0, _VARIANCE**0.5, _SAMPLES) for rng in generators])


def _eeg(fs: float) -> Floats:
    eeg = np.array([_synthetic.eeg(fs, _SAMPLES / fs, seed) for seed in range(_SEEDS // 4)])
    return np.asarray(eeg * _VARIANCE**0.5 / rms(eeg))


def _filter(name: str, clean: Floats, way: str, setting: _Setting, **options: Any) -> _Learning:
    """Add the hum to each row of `clean`, and take it out as printed."""
    angle, amplitude = 2 * np.pi * _MAINS / setting.fs * np.arange(_SAMPLES), (2 * setting.power) ** 0.5
    x = clean + amplitude * np.cos(angle + 2 * np.pi * np.arange(len(clean))[:, None] / len(clean))
    options |= {"paper": True, "mains": _MAINS, **FILTERS[name].fixed}
    if name != "clms-fir":
        options["penalty"] = setting.penalty
    if way == "canceller":
        x, options["reference"] = np.vstack([amplitude * np.sin(angle), x]), True
    elif name != "clms-fixed-zero":
        options["mains"] = _FIRST_HZ
    if name == "clms" or (name, way) == ("clms-fir", "notch"):
        options["deviation"] = _MAINS / 2  # the most there is, as the paper sets no bound
    p = ClmsParameters(fs=setting.fs, channels=len(x), **options)

    unit = p.full_scale / PAPER_UNITS
    floating, model = float_reference.run(p, x * unit), ClmsModel(p)
    blocks = np.hsplit(np.rint(x * unit).astype(np.int64), _SAMPLES // _TRACE_STRIDE)
    outputs, traces = zip(*((model.process(block), model.coefficients()) for block in blocks), strict=True)
    a1, b2 = np.stack(traces, axis=-1)
    if name == "clms-fir" and way == "notch":
        clean = np.roll(clean, 1, axis=1)  # the FIR's delay
    signals = slice(-len(clean), None)
    return _Learning(
        Pair(floating.y, np.hstack(outputs)).apply(lambda y: y[signals] / unit - clean),
        Pair(floating.a1[signals, _TRACED], a1[signals]),
        Pair(floating.b2[signals, _TRACED], b2[signals]),
    )


def _late(x: Floats) -> Floats:
    return x[..., -x.shape[-1] // 3 :]


def _final(x: Floats) -> float:
    return float(_late(x).mean())


def _excess(error: Floats) -> Floats:
    return np.asarray(uniform_filter1d(np.mean(error**2, axis=0), 25))


def _settled(excess: Floats) -> float:
    """The final value, or NaN if there is none yet."""
    _, middle, last = (third.mean() for third in np.split(excess, 3))
    return float(last if last > middle * 2 / 3 else np.nan)


def _iterations(excess: Floats) -> float:
    final = _settled(excess)
    runs = np.lib.stride_tricks.sliding_window_view(excess <= final + 0.1 * (_VARIANCE + final), _HELD)
    return float(min(np.flatnonzero(runs.all(axis=1)), default=np.nan))


def _on_noise(setting: _Setting) -> Iterator[Swept]:
    runs = {(name, way): _filter(name, _noise(), way, setting) for way in _WAYS for name in _REPORTED}
    for (name, way), result in runs.items():
        label, iterations, percent = _REPORTED[name]
        excess = result.error.apply(_excess)
        if way == "canceller":
            count = excess.measure(_iterations)
            yield Swept(f"{label}, {way}: iterations", f"about {iterations}", iterations, [count])
        misadjustment = excess.measure(lambda e: 100 * _settled(e) / _VARIANCE)
        yield Swept(f"{label}, {way}: misadjustment (%)", f"{percent:g}", percent, [misadjustment])

    for name in ("clms-fir", "clms"):
        hz = runs[name, "notch"].a1.measure(lambda a1: np.arccos(-_final(a1) / 2) * setting.fs / (2 * np.pi))
        yield Swept(f"{_REPORTED[name].label}, notch: zeros (Hz)", "60", (_MAINS - 0.25, _MAINS + 0.25), [hz])
    for way in _WAYS:
        b2 = runs["clms", way].b2.measure(_final)
        yield Swept(f"poles and zeros, {way}: b2", "close to 1", (0.95, 1), [b2])
    plain = _filter("clms", _noise(), "canceller", setting._replace(penalty=0)).b2.measure(_final)
    yield Swept("poles and zeros, canceller: b2 by plain LMS", "falls", (0, 0.85), [plain])
    paths = (runs[name, "canceller"].b2 for name in ("clms", "clms-fixed-zero"))
    spread = ratio(*(it.measure(lambda b2: _late(b2).std()) for it in paths))
    yield Swept("poles and zeros, canceller: b2's spread over fixed zeros'", "less", (0, 1), [spread])


def _spectrum(x: Floats, fs: float) -> Floats:
    """Amplitude density in steps of 1 Hz, once the filter has settled."""
    return np.asarray(signal.welch(_late(x), fs, nperseg=round(fs))[1].mean(axis=0) ** 0.5)


def _eeg_errors(setting: _Setting) -> dict[str, Pair]:
    eeg = _eeg(setting.fs)
    runs = {it.label: _filter(k, eeg, "canceller", setting, steps=_EEG_STEPS) for k, it in _REPORTED.items()}
    return {label: it.error.apply(lambda error: _spectrum(error, setting.fs)) for label, it in runs.items()}


def _on_eeg(setting: _Setting) -> Iterator[Swept]:
    errors, away = _eeg_errors(setting), abs(np.arange(setting.fs // 2 + 1) - _MAINS)
    for label, error in errors.items():
        cut = error.measure(lambda e: decibels((setting.power / np.sum(e[away <= 1] ** 2)) ** 0.5))
        yield Swept(f"EEG, {label}: hum cut (dB)", "eliminated", (20, np.inf), [cut])
    beside = (away > 2) & (away <= 10)
    harm = ratio(*(errors[it].measure(lambda e: rms(e[beside])) for it in ("FIR", "poles and zeros")))
    yield Swept("EEG: FIR's error near 60 Hz over poles and zeros'", "larger", (2**0.5, np.inf), [harm])


def _plots() -> dict[str, list[Panel]]:
    def panel(title: str, y_label: str, x: Floats, curves: dict[str, Pair]) -> Panel:
        lines = {key: y for label, pair in curves.items() for key, y in pair.lines(label).items()}
        return Panel(title, "iterations", y_label, x, lines)

    learning, paths, n = [], [], np.arange(_SAMPLES, dtype=float)
    for way in _WAYS:
        runs = {it.label: _filter(name, _noise(), way, _USUAL) for name, it in _REPORTED.items()}
        excess = {k: it.error.apply(lambda e: decibels(_excess(e) / _VARIANCE) / 2) for k, it in runs.items()}
        learning.append(panel(f"As a {way}", "excess error (dB)", n, excess))
        for coefficient, still in [("a1", "fixed zeros"), ("b2", "FIR")]:
            traces = {k: getattr(runs[k], coefficient).apply(itemgetter(0)) for k in runs if k != still}
            paths.append(panel(f"As a {way}, for one seed", coefficient, n[_TRACED], traces))

    spectra = {"EEG": decibels(_spectrum(_eeg(_USUAL.fs), _USUAL.fs))}
    for label, error in _eeg_errors(_USUAL).items():
        spectra |= error.apply(decibels).lines(f"error, {label}")
    eeg = Panel("The cancellers on EEG", "Hz", "dB", np.arange(_USUAL.fs // 2 + 1), spectra, (-90, 0))
    return {"clms-learning": learning, "clms-coefficients": paths, "clms-eeg": [eeg]}
