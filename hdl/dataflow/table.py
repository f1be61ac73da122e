"""Tables in ROM."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from amaranth import Module, Value, signed, unsigned

from unhum.hdl.dataflow.state import free_name
from unhum.hdl.dataflow.wire import Wire, stage
from unhum.hdl.dsp.memories import rom


def look_up(name: str, table: Sequence[int], index: Wire) -> Wire:
    def build(m: Module, address: Value) -> Value:
        reader = rom(m, free_name(m, name), entry.shape, table)
        m.d.comb += reader.addr.eq(address)
        return reader.data

    entry = Wire(name, (min(table), max(table)), build, (index,), clocks=1)
    return stage(name, entry.bounds, lambda it: it, entry)  # a ROM's output comes late in its clock


def interpolate(name: str, wave: Sequence[int], position: Wire, fraction_bits: int) -> Wire:
    """Along straight lines between the entries of one period, rounded. One ROM has each with its slope."""
    slopes = [after - value for value, after in pairwise([*wave, wave[0]])]
    bits = 1 + max(map(abs, wave)).bit_length()
    packed = [(slope << bits) + value % (1 << bits) for value, slope in zip(wave, slopes, strict=True)]
    entry = look_up(name, packed, position >> fraction_bits)
    step = (entry >> bits).times(position.wrapped(unsigned(fraction_bits)), fraction_bits)
    return (entry.wrapped(signed(bits)) + step).wrapped(signed(bits))
