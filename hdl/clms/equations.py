"""Our default form of Ferdjallah and Barr's CLMS notches. Numbers in brackets are their equations.

```
x ──┬────────────────────────►(-)──┬───────────────────────────────────────────────────► y
    │                          ▲   └─► high-pass ─┬─► sign ─┬─► probe ─►(*)─► sum ─► damping
    └─► resonator ─┬─── hum ───┘            error │         └────────────┘
         ▲     ▲   │                              └─► / level ─►(*)─────────► sum ─► detune
   damping  detune └─── quadrature ─────────────────► / level ───┘
```

The notch (29) is the input less a resonator, which stays precise where the poles are near 1. With a constant
`scale`, `a1 = -2 - scale tuning` and `b2 = 1 - 2 scale damping`. The FIR (19) has `a1 = 1 / tuning - 2`.
`s` is a channel's state, `w` the working variables, and `g` the constant `Gains`.
"""

from __future__ import annotations

from unhum.hdl.clms.arithmetic import Form, Sum, Variables, output, stable


def start(f: Form) -> None:
    f.own.baseline = output(f.x(0))
    if f.p.has_poles:
        f.own.damping = f.constants.first_damping


def notch(f: Form) -> None:
    """With a reference, this runs on that channel alone, and leaves its hum in `w` for `cancel`."""
    p, g, s, w = f.p, f.constants, f.own, f.shared
    w.tuning = g.tuning + g.tuning_span * s.detune  # (23)
    if p.moves_zeros:
        w.relative_error = _relative(f, s.error)
    if p.zeros_first:
        _find_quadrature(f)
        w.relative_quadrature = _relative(f, w.quadrature)
        _adapt_zeros(f, g.zero_step)
        w.tuning = g.tuning + g.tuning_span * s.detune
    if p.reference:
        w.output = output(f.x(0))

    if p.has_poles:
        _zeros_and_poles(f)
    else:
        _zeros_alone(f)
    _high_pass(f)


def cancel(f: Form) -> None:
    """Weights in phase and in quadrature take the place of the two taps of (24)."""
    g, s, w = f.constants, f.own, f.shared
    w.y = output(f.x(0) + w.in_phase * s.weight_in_phase + w.quadrature * s.weight_in_quadrature)  # (13a)
    _high_pass(f)
    w.relative_error = _relative(f, s.error)
    w.step = -g.weight_step * w.relative_error
    s.weight_in_phase += w.step * w.relative_in_phase  # (2a)
    s.weight_in_quadrature += w.step * w.relative_quadrature


def _zeros_and_poles(f: Form) -> None:
    p, g, s, w = f.p, f.constants, f.own, f.shared
    if p.reference:
        w.in_phase = s.hum
    if p.moves_zeros and p.normalised:
        w.rate = g.zero_step * s.damping  # a narrower notch must move more slowly
    _find_quadrature(f)
    w.hum_miss = f.x(0) - f.x(2) - 2 * g.scale * s.hum_slope - g.scale * w.hum_pull
    s.hum_slope += w.hum_pull + w.hum_miss * s.damping
    s.hum += g.scale * s.hum_slope
    y = f.x(0) - s.hum  # (29)
    w.y = y if p.reference else output(y)
    _adapt_poles(f)
    _follow_hum(f, w.quadrature)


def _zeros_alone(f: Form) -> None:
    p, g, s, w = f.p, f.constants, f.own, f.shared
    newest, middle, oldest = (f.x(tap * p.spacing) for tap in range(3))
    w.bend = newest - 2 * middle + oldest
    y = middle + w.bend * w.tuning  # (19), scaled to pass DC unchanged
    w.y = y if p.reference else output(y)
    if p.reference:
        w.in_phase = -g.tuning * w.bend
        w.rise = newest - oldest
        w.quadrature = g.quadrature * w.rise
        _follow_hum(f, w.quadrature)
    else:
        _follow_hum(f, s.regressor)  # the error is the last sample's, so its regressor is too
        s.regressor = -g.tuning * w.bend


def _find_quadrature(f: Form) -> None:
    """The resonator's hum, a quarter wave on."""
    g, s, w = f.constants, f.own, f.shared
    w.hum_pull = s.hum * w.tuning
    w.quadrature = 2 * g.quadrature * s.hum_slope + g.quadrature * w.hum_pull


def _follow_hum(f: Form, regressor: Sum) -> None:
    """Its frequency, by the zeros, and its level, which settles where `level**2 = 2 mean(regressor**2)`."""
    p, g, w, levels = f.p, f.constants, f.shared, _levels(f)
    adapts = p.moves_zeros and not p.zeros_first
    if not (adapts or p.reference):
        return
    w.relative_quadrature = _relative(f, regressor)
    if p.reference:
        w.relative_in_phase = _relative(f, w.in_phase)
    if adapts:
        _adapt_zeros(f, w.rate if p.has_poles else g.zero_step)
    if p.normalised:
        w.power = regressor * w.relative_quadrature
        levels.level += -g.level * levels.level + 2 * g.level * w.power


def _adapt_zeros(f: Form, rate: Sum | float) -> None:
    s, w = f.own, f.shared
    w.step = w.relative_quadrature * rate
    s.detune += w.step * w.relative_error  # (2a)


def _adapt_poles(f: Form) -> None:
    """A second resonator, the probe, predicts the error. As far as it can, a wider notch removes more."""
    g, s, w = f.constants, f.own, f.shared
    w.drive = f.sign(s.error) if f.p.normalised else _relative(f, s.error)
    w.probe_pull = s.probe * w.tuning
    w.predicted = s.probe + g.scale * s.probe_slope + g.scale * w.probe_pull
    w.probe_miss = w.drive - s.drive_2 - 2 * g.scale * s.probe_slope - g.scale * w.probe_pull
    s.probe_slope += w.probe_pull + w.probe_miss * s.damping
    s.probe += g.scale * s.probe_slope
    s.drive_2 = s.drive_1
    s.drive_1 = w.drive

    w.gradient = w.predicted * w.drive
    w.excess = s.damping - g.rest_damping  # what (7) penalises
    s.damping = stable(s.damping - g.penalty_step * w.excess + g.pole_step * w.gradient)  # (9)


def _high_pass(f: Form) -> None:
    s = f.own
    s.error = f.shared.y - s.baseline
    s.baseline += f.constants.baseline * s.error


def _relative(f: Form, value: Sum) -> Sum:
    """To the hum's level; or with `steps`, in a fixed unit."""
    return f.divide(value, _levels(f).level) if f.p.normalised else value * f.constants.unit


def _levels(f: Form) -> Variables:
    """A reference's level serves all channels."""
    return f.shared if f.p.reference else f.own
