"""Cleans an amplifier's chunks as they come, through a lost packet, and shows what `track` has found."""

import numpy as np

import unhum

FS, CHANNELS, CHUNK, MAINS = 500, 4, 25, 59.9


def amplifier(seconds):
    """Stands for your driver: chunks of channels by samples, in microvolts."""
    rng = np.random.default_rng(0)
    for start in range(0, seconds * FS, CHUNK):
        t = np.arange(start, start + CHUNK) / FS
        hum = 300 * np.sin(2 * np.pi * MAINS * t) + 40 * np.sin(2 * np.pi * 3 * MAINS * t)
        chunk = hum + 5 * rng.standard_normal((CHANNELS, CHUNK))
        yield chunk * np.nan if start == 3 * FS else chunk  # NaN for a lost packet keeps the hum's phase


# With `limits`, the results do not depend on how the stream is cut into chunks.
with unhum.Cleaner(FS, CHANNELS, limits=(-5000, 5000)) as cleaner:
    for count, chunk in enumerate(amplifier(seconds=6), 1):
        cleaned = cleaner.process(chunk)
        if count * CHUNK % FS == 0:
            status = cleaner.status()
            found = f"{status['frequency'][0]:.2f} Hz, {status['locked'].sum()} channels locked"
            print(f"{count * CHUNK // FS} s: {found}, {chunk.std():.0f} uV in, {cleaned.std():.1f} uV out")

assert abs(status["frequency"][0] - MAINS) < 0.05 and cleaned.std() < 7
