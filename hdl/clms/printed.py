"""The CLMS notches as Ferdjallah and Barr print them, for `paper`. Numbers in brackets are their equations.

```
notch    x ──► 1 + a1/z + 1/z² ──► 1 / (1 + b1/z + b2/z²) ──────────► y

cancel   x ──────────────────────────────────────────────────►(-)───► e
                                                               ▲
 reference ──► tap 1/z + tap 2/z² ──► 1 / (1 + b1/z + b2/z²) ──┘ y
```

`s` is a channel's state, `w` the working variables, and `c` the constants. `Printed` says how `detune`,
`damping` and the taps stand for the paper's coefficients. A number in a name is an age in samples.
"""

from __future__ import annotations

from unhum.hdl.clms.arithmetic import Form, Sum, confined, output, stable


def start(f: Form) -> None:
    p, c, s, w = f.p, f.constants, f.own, f.shared
    w.first = output(f.x(0))
    if p.moves_zeros:
        s.detune = confined(c.first_detune)
    if p.has_poles:
        s.gap = c.first_gap
        s.damping = s.damping_1 = s.damping_2 = c.first_damping
        if not p.reference:
            s.y_1 = s.y_2 = w.first


def notch(f: Form) -> None:
    """With a reference, that channel only leaves its last two samples in `w`, for `cancel`."""
    c, w, x = f.constants, f.shared, f.x
    if f.p.reference:
        w.output = output(x(0))
        w.doubled_1, w.stepped_1 = 2 * x(1), c.tap_step * x(1)
        w.doubled_2, w.stepped_2 = 2 * x(2), c.tap_step * x(2)
        return
    _place_zeros(f)
    w.y = output(_through_poles(f, x(0) + x(1) * w.a1 + x(2)))  # (19), (29)
    _adapt_zeros(f, x(1), w.y)
    _adapt_poles(f, -w.y)


def cancel(f: Form) -> None:
    s, w = f.own, f.shared
    if f.p.has_poles:
        _place_zeros(f)
    w.y = _through_poles(f, w.doubled_1 * s.tap_1 + w.doubled_2 * s.tap_2)  # (24), (34)
    w.e = output(f.x(0) - w.y)  # (13a)
    s.tap_1 += w.stepped_1 * w.e  # (2a)
    s.tap_2 += w.stepped_2 * w.e
    if f.p.has_poles:
        _adapt_zeros(f, s.y_1, w.e)
    _adapt_poles(f, w.e)


def _place_zeros(f: Form) -> None:
    c = f.constants
    f.shared.a1 = c.centre + c.span * f.own.detune if f.p.moves_zeros else c.centre  # (23)


def _through_poles(f: Form, forward: Sum) -> Sum:
    if not f.p.has_poles:
        return forward
    s, w = f.own, f.shared
    for _ in range(f.p.printed.root_steps):
        s.gap = s.damping + s.gap * s.gap  # which rests at (1 - sqrt(b2)) / 2, and needs no divider
    w.minus_b1 = -w.a1 + w.a1 * s.gap + w.a1 * s.gap  # (30)
    w.minus_b2 = -1 + 4 * s.damping
    return forward + s.y_2 * w.minus_b2 + s.y_1 * w.minus_b1


def _adapt_zeros(f: Form, regressor: Sum, result: Sum) -> None:
    if f.p.moves_zeros:
        s, w = f.own, f.shared
        w.zero_step = -f.constants.zero_step * regressor
        s.detune = confined(s.detune + w.zero_step * result)  # (2a)


def _adapt_poles(f: Form, e: Sum) -> None:
    if f.p.has_poles:
        c, s, w = f.constants, f.own, f.shared
        w.penalised = c.penalty * s.damping_2 + e  # (7)
        w.pole_step = c.pole_step * s.y_2
        s.damping_2, s.damping_1 = s.damping_1, s.damping
        s.y_2, s.y_1 = s.y_1, w.y
        s.damping = stable(s.damping + w.pole_step * w.penalised)  # (9)
