"""Pipeline registers."""

from __future__ import annotations

from amaranth import Module, Signal, Value


def delayed(m: Module, value: Value, name: str, clocks: int = 1, *, reset_less: bool = True) -> Value:
    """`value`, `clocks` later. The last register is called `name`, and those before it are numbered.

    Data needs no reset, and without one a register can move into a DSP or a block RAM.
    """
    for clock in range(1, clocks + 1):
        register = Signal.like(
            value, name=name if clock == clocks else f"{name}_{clock}", reset_less=reset_less
        )
        m.d.sync += register.eq(value)
        value = register
    return value
