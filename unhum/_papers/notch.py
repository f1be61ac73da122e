"""The paper that sets a pole-zero notch against a Chebyshev type II band-stop, by output SNR."""

import functools
from typing import Any

import numpy as np
from scipy import signal

from unhum import _synthetic
from unhum._papers.measures import Pair, decibels, frequency_response, rms, run_both
from unhum._papers.study import Panel, Row, Study, Sweep, Swept
from unhum.model.base import Floats

_FS, _MAINS, _SECONDS = 360, 50, 40
_SETTLED = slice(10 * _FS, None)
_RADIUS = 0.99
_FILTERS: dict[str, dict[str, Any]] = {
    "notch": {"radius": _RADIUS},
    "cheby2": {"order": 3, "attenuation": 40, "stopband": 1},
}
_TABLE_2 = {"notch": 101.4064, "cheby2": 47.0084}
_KINDS = ("ECG", "EEG")
_HUM_SHARE = 1  # its rms over the signal's
_ON_RADIUS = (
    "Once the hum is gone, the SNR only says how far a filter disturbs the signal. The narrowest "
    "notch has not settled in 10 s."
)


def run() -> Study:
    # Equation 3 has its null at any radius, so this hangs on nothing that is left out.
    tone = _synthetic.hum(_FS, _SECONDS, _MAINS, 3000)
    left = _filter("notch", tone).measure(lambda y: 100 * round(rms(y[_SETTLED]) / rms(tone), 5))
    rows, panels = [Row("notch: hum left (%)", "none", *left, (0, 0.01))], []
    as_wide = _radius_as_wide_as_cheby2()
    for kind in _KINDS:
        floating, fixed = np.subtract(_snr(kind, "notch", radius=as_wide), _snr(kind, "cheby2")).tolist()
        rows.append(Row(f"{kind}: the notch's lead at equal widths (dB)", "no figure", floating, fixed, None))
        clean, noisy = _signals(kind, _HUM_SHARE)
        panels += _panels(kind, clean, noisy, {name: _filter(name, noisy) for name in _FILTERS})

    responses: dict[str, Floats] = {}
    for name, options in _FILTERS.items():
        hz, gain = frequency_response(name, 50 * _FS, fs=_FS, mains=_MAINS, **options)
        shown = abs(hz - _MAINS) <= 8
        responses |= {label: y[shown] for label, y in gain.lines(name).items()}
    return Study(
        source='Jibon and others, "Performance analysis of IIR filter in removing PLI from EEG signal"',
        assumptions=[
            'The paper\'s "EEG" comes from an ECG database sampled at 360 Hz, so a synthetic one of each is '
            "run at that rate, with 50 Hz hum as strong as the signal, at 0.1 µV a count and 16 bits.",
            f"The notch is equation 3 with a pole radius of {_RADIUS}, scaled to pass DC unchanged. The "
            "band-stop has three sections and is 40 dB deep over 1 Hz.",
            "The noise of equation 7 is the output less the clean signal, after 10 s. "
            "Under 0.01 % of the hum counts as none.",
            "For equal widths, the notch is widened to the band-stop's half-power width.",
        ],
        rows=rows,
        plots={
            "notch-responses": [Panel("Responses", "Hz", "gain (dB)", hz[shown], responses, (-70, 5))],
            "notch-signals": panels,
        },
        sweeps=[
            _sweep("the notch's pole radius", "radius", (0.9, 0.95, 0.99, 0.995, 0.999, 0.9999), _ON_RADIUS),
            _sweep("the band-stop's width (Hz)", "stopband", (0.05, 0.1, 0.3, 1, 3, 10)),
            _sweep("the band-stop's order", "order", (1, 2, 3, 4, 6, 8)),
            _sweep("the band-stop's depth (dB)", "attenuation", (20, 30, 40, 60, 80)),
            _sweep("the hum's rms over the signal's", "hum_share", (0.1, 0.3, 1, 3, 6)),
        ],
    )


def _sweep(over: str, setting: str, values: tuple[float, ...], note: str = "") -> Sweep:
    """Of one filter's setting, or else of the hum's level, which both filters meet."""
    names = [name for name in _FILTERS if setting in _FILTERS[name]]
    assumed = _FILTERS[names[0]][setting] if names else _HUM_SHARE
    names = names or list(_FILTERS)
    rows = []
    for kind in _KINDS:
        snr = {
            name: [_snr(kind, name, **({setting: value} if name in names else {})) for value in values]
            for name in _FILTERS
        }
        for it in names:
            rows.append(Swept(f"{kind}: SNR, {it} (dB)", f"{_TABLE_2[it]:.1f}", _TABLE_2[it], snr[it]))
        lead = np.subtract(snr["notch"], snr["cheby2"]).tolist()
        rows.append(Swept(f"{kind}: the notch's lead (dB)", "above 0 (54.4)", (0, np.inf), lead))
    return Sweep(over, values, assumed, rows, note)


@functools.cache
def _signals(kind: str, hum_share: float) -> tuple[Floats, Floats]:
    """Without the hum and with it."""
    clean = getattr(_synthetic, kind.lower())(_FS, _SECONDS)
    return clean, clean + _synthetic.hum(_FS, _SECONDS, _MAINS, hum_share * 2**0.5 * clean.std())


def _filter(name: str, x: Floats, **options: Any) -> Pair:
    return run_both(name, x, unit=10, fs=_FS, mains=_MAINS, width=16, **_FILTERS[name] | options)


@functools.cache
def _snr(kind: str, name: str, hum_share: float = _HUM_SHARE, **options: float) -> tuple[float, float]:
    clean, noisy = _signals(kind, hum_share)
    output = _filter(name, noisy, **options)
    return output.measure(lambda y: decibels(rms(clean[_SETTLED]) / rms((y - clean)[_SETTLED])))


def _radius_as_wide_as_cheby2() -> float:
    hz, gain = frequency_response("cheby2", 100 * _FS, fs=_FS, mains=_MAINS, **_FILTERS["cheby2"])
    return float(1 - np.pi * np.ptp(hz[gain.floating < -3]) / _FS)


def _panels(kind: str, clean: Floats, noisy: Floats, outputs: dict[str, Pair]) -> list[Panel]:
    def spectrum(x: Floats) -> Floats:
        return decibels(np.sqrt(signal.welch(x[_SETTLED], _FS, nperseg=4 * _FS)[1]))

    shown = slice(10 * _FS, 12 * _FS)
    traces, spectra = {"with hum": noisy[shown]}, {"with hum": spectrum(noisy)}
    for name, output in outputs.items():
        traces |= output.apply(lambda y: y[shown]).lines(name)
        spectra |= output.apply(spectrum).lines(name)
    return [
        Panel(kind, "s", "µV", np.arange(len(clean))[shown] / _FS, traces),
        Panel(f"{kind} spectrum", "Hz", "dB re 1 µV²/Hz", np.fft.rfftfreq(4 * _FS, 1 / _FS), spectra),
    ]
