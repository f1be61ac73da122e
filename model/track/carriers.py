"""How the carriers of `track` are made: a cosine and a sine for each tone.

The compact core works out each fundamental's once a frame, by a series, and the others as products. The
pipeline has no time to wait for that, and looks each one up in a table.
"""

from __future__ import annotations

import math

from unhum.model.track.formats import ANGLE_BITS, CARRIER_BITS
from unhum.model.track.parameters import TrackParameters

QUARTER = 1 << (ANGLE_BITS - 2)  # of a turn
# sin(pi u / 2) over u, in powers of u squared from the highest, and just short of full scale.
SINE_BITS, _PEAK = 24, 0.99975
SINE = tuple(round(_PEAK * 2**SINE_BITS * term) for term in (-0.0043331, 0.0794343, -0.6458928, 1.5707910))
BETWEEN_BITS = 7  # of an angle, between two entries of the table
WAVE = tuple(
    round(_PEAK * 2**CARRIER_BITS * math.cos(math.pi / 2 * angle / QUARTER))
    for angle in range(0, 4 * QUARTER, 1 << BETWEEN_BITS)
)


def factors_of(p: TrackParameters, choice: int) -> list[tuple[int, int, int]]:
    """Each carrier above the first as the product of two below it: three places, in working order.

    A tone's place is its index. Carriers that are only needed as factors come after the tones.
    """
    places = {(order, choice if side is None else side): at for at, (order, side) in enumerate(p.tones)}
    known: dict[int, tuple[int, int, int]] = {}

    def need(order: int, side: int) -> int:
        at = places.setdefault((order, side), len(places))
        if order > 1 and at not in known:
            known[at] = at, need(order // 2, side), need(order - order // 2, side)
        return at

    for tone in list(places):
        need(*tone)
    return list(known.values())
