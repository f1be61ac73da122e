"""How much hum the papers' three cores and `track` leave, as the mains strays from its nominal frequency."""

import numpy as np

import unhum

FS, OFFSETS = 500, np.array([0, 0.1, 0.5])
t = np.arange(20 * FS) / FS
signal = 100 * np.sin(2 * np.pi * 10 * t) + 10 * np.random.default_rng(0).standard_normal(len(t))


def cut_db(name, hz):
    """In the second half, where every filter has settled."""
    tone = np.exp(2j * np.pi * hz * t)
    cleaned = unhum.clean(signal + 1000 * tone.imag, FS, name, mains=50)  # engine="rtl" runs the Verilog
    left = 2 * abs(np.mean(((cleaned - signal) * tone)[t >= 10]))
    return 20 * np.log10(1000 / left)


cuts = {name: [cut_db(name, 50 + it) for it in OFFSETS] for name in ("comb", "clms", "apalms", "track")}
print("Hum cut, dB", *(f"{50 + it:5.1f} Hz" for it in OFFSETS))
for name, row in cuts.items():
    print(f"{name:11}", *(f"{it:8.0f}" for it in row))

# Only the comb's notches stay where they are put.
assert [name for name, row in cuts.items() if row[-1] < 30] == ["comb"]
