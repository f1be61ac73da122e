"""The CPU against simavr, instruction by instruction."""

import numpy as np
import pytest

from tests.avr.lockstep import RAMEND, Lockstep
from tests.avr.tools import opcodes

EDGES = [0x00, 0x01, 0x0F, 0x10, 0x7F, 0x80, 0x81, 0xFE, 0xFF]


def random_registers(rng, count):
    """Half the bytes are at the edges where flags change. X, Y and Z point into the data space."""
    registers = np.where(
        rng.random((count, 32)) < 0.5, rng.choice(EDGES, (count, 32)), rng.integers(256, size=(count, 32))
    )
    registers[:, 27::2] = rng.integers(5, size=(count, 3))
    return registers.astype(np.uint8)


def random_words(rng, count):
    """Each mnemonic is as likely as another, and extra words keep the pointers and SP mostly in range."""
    groups = list(opcodes().values())
    near_pointers = [0xE000 | (register - 16) << 4 | page for register in (27, 29, 31) for page in range(4)]
    groups += [near_pointers] * 12 + [[0xBFBE, 0xBFDE]] * 2  # LDI to a high byte; OUT to SPH from one
    groups += [range(0xB90A, 0xB9FB, 0x10)]  # OUT to UCSRB, which enables interrupts
    groups += [range(0x60, 0x460)] * 2  # which are also addresses for LDS and STS
    valid = {word for words in opcodes().values() for word in words}
    groups = [[word for word in group if word in valid] for group in groups]
    choice = rng.integers(len(groups), size=count)
    words = np.empty(count, np.uint16)
    for index, group in enumerate(groups):
        words[choice == index] = rng.choice(group, np.count_nonzero(choice == index))
    return words


def test_every_opcode():
    rng = np.random.default_rng(0)
    words = [word for group in opcodes().values() for word in group]
    assert all(opcodes().values())
    both = Lockstep()
    both.load(random_words(rng, 4096))
    for _ in range(2):
        followers, states = random_words(rng, len(words)), random_registers(rng, len(words))
        addresses, flags = rng.integers(RAMEND + 1, size=len(words)), rng.integers(256, size=len(words))
        for word, follower, registers, address, sreg in zip(
            words, followers, states, addresses, flags, strict=True
        ):
            both.load([word, address if word & 0xFC0F == 0x9000 else follower])
            both.start(registers, sreg, sp=0x62 + address % 1020)
            assert both.run(1) == ""
    print(len(words), "opcodes", both.counts.compared, both.counts.undefined, both.counts.misread_skips)
    assert both.counts.compared > 2 * len(words) - 200


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.campaign) for seed in range(1, 21))]
)
def test_a_million_random_instructions(seed):
    rng = np.random.default_rng(seed)
    both = Lockstep()
    both.load(random_words(rng, 4096))
    while both.counts.compared < 1_000_000:
        both.start(random_registers(rng, 1)[0], sp=0x260)
        assert both.run_renewing(random_words(rng, 100_000)) == ""
    counts = both.counts
    print({n: getattr(counts, n) for n, _ in counts._fields_})
    assert counts.undefined + counts.misread_skips < counts.compared / 50
    assert min(counts.interrupts, counts.sram_writes, counts.io_writes) > 1_000
