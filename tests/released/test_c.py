"""The released calls and macros of `track`'s C, as a user's program has them."""

import subprocess

import pytest

from tests.support.commands import run

# A pointer of another type is an error, so the prototypes are held exactly.
PROGRAM = """
#include <stdio.h>
#include "unhum_track.h"

static unhum_track_state state;
static void (*const init)(unhum_track_state *) = unhum_track_init;
static bool (*const process)(unhum_track_state *, const int32_t *, int32_t *) = unhum_track_process;
static void (*const learn)(unhum_track_state *) = unhum_track_learn;
static int32_t (*const frequency)(const unhum_track_state *) = unhum_track_frequency;
static bool (*const locked)(const unhum_track_state *, int) = unhum_track_locked;
static int32_t (*const level)(const unhum_track_state *, int) = unhum_track_level;

int main(void)
{
    const int32_t hum[] = {0, 9511, 5878, -5878, -9511};
    int32_t frame[UNHUM_TRACK_CHANNELS];
    int blocks = 0;
    init(&state);
    for (int n = 0; n < 999; n++) {
        frame[0] = 0;
        frame[1] = hum[n % 5];
        blocks += process(&state, frame, frame);
        learn(&state);
    }
    printf("%d %d %d %d ", UNHUM_TRACK_CHANNELS, UNHUM_TRACK_WIDTH, locked(&state, 0), locked(&state, 1));
    printf("%f %d ", frequency(&state) * UNHUM_TRACK_HZ_PER_COUNT, (int)level(&state, 1));
    printf("%d %d", (int)frame[1], blocks);
}
"""


def test_a_program_in_c_builds_and_runs(tmp_path):
    options = "export track --language c --fs 250 --channels 2 --width 16 -o"
    assert run(*options.split(), tmp_path).status == 0
    assert {it.name for it in tmp_path.iterdir()} == {"unhum_track.c", "unhum_track.h", "unhum_track_test.c"}
    (tmp_path / "user.c").write_text(PROGRAM)
    command = ["gcc", "-std=c99", "-Werror", "user.c", "unhum_track.c", "-o", "user"]
    subprocess.run(command, cwd=tmp_path, check=True)
    *facts, hz, level, left, blocks = map(float, subprocess.check_output(tmp_path / "user").split())
    assert facts == [2, 16, 0, 1] and hz == pytest.approx(50, abs=0.05)
    assert level == pytest.approx(10_000, rel=0.05) and abs(left) < 100 and 0 < blocks < 500
