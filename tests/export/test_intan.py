"""The manual's example of a core behind an Intan headstage, under cocotb."""

import json
import re

import numpy as np
import pytest
from cocotb_tools.runner import get_runner

import unhum
from tests.support import ROOT
from tests.support.commands import run
from tests.support.intan_bench import SLOT_CLOCKS, SLOTS
from unhum.sim.verification.bench_runner import _build_verilator

SECTION = (ROOT / "docs" / "export.md").read_text().partition("## Behind an Intan headstage")[2]
COMMAND, GLUE = (re.search(f"```{kind}\n(.*?)```", SECTION, re.DOTALL)[1] for kind in ("sh", "verilog"))
AUXILIARY = np.isin(np.arange(SLOTS), (0, 1, 34))[:, None]
SECONDS, MICROVOLTS = 0.4, 0.195


def frames(fs, seconds):
    """Slots by frames, in signed counts: without hum, with it, and whether the TTL line is high."""
    rng = np.random.default_rng(fs)
    t = (np.arange(round(seconds * fs)) + np.arange(SLOTS)[:, None] / SLOTS) / fs
    since = (t - 0.03) % 0.047
    signal = (rng.normal(0, 3, t.shape) + 5000 * (since < 0.002)) / MICROVOLTS
    signal = np.where(AUXILIARY, rng.integers(-32768, 32768, t.shape), signal)
    hum = 400 / MICROVOLTS * np.sin(2 * np.pi * 50.02 * t + rng.uniform(0, 6, (SLOTS, 1)))
    return signal, np.rint(signal + hum * ~AUXILIARY).astype(int), since < 0.005


@pytest.mark.parametrize(
    ("rates", "options", "seconds"),
    [
        # A tenth of the clocks, with the same 80 in a slot. The first run is only there to be left behind.
        ((2000, 2500, 3000), {"harmonics": 3}, {0: 0.03, 1: SECONDS}),
        pytest.param((20_000, 25_000, 30_000), {}, {2: SECONDS, 0: SECONDS}, marks=pytest.mark.campaign),
    ],
)
def test_every_word_is_the_models_at_both_rates(rates, options, seconds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = COMMAND.replace("20000,25000,30000", ",".join(map(str, rates)))
    command = command.replace("--clock 84", f"--clock {SLOTS * SLOT_CLOCKS * rates[-1] / 1e6}")
    said = run(*command.split()[1:], *(f"--set={it}={options[it]}" for it in options), "--json").summary
    assert said["even_fifo_depth"] == 0 and said["longest_stall"] < SLOT_CLOCKS

    played = {index: frames(rates[index], seconds[index]) for index in seconds}
    runs = [
        {"rate": index, "words": (x + 32768).T.ravel().tolist(), "ttl": ttl.T.ravel().tolist()}
        for index, (_, x, ttl) in played.items()
    ]
    (tmp_path / "runs.json").write_text(json.dumps(runs))
    # Only the glue is visible to cocotb, so that Verilator may optimise the core.
    glue = GLUE.replace("intan_unhum (", "top ( /*verilator public_flat_rw_on*/")
    verilog = (
        glue.replace("endmodule", "/*verilator public_off*/ endmodule")
        + (tmp_path / "ip" / "unhum_track.v").read_text()
    )
    get_runner("verilator").test(
        test_module="tests.support.intan_bench",
        hdl_toplevel="top",
        hdl_toplevel_lang="verilog",
        build_dir=_build_verilator(verilog, public=()),
        test_dir=tmp_path,
        extra_env={"COCOTB_REWRITE_ASSERTION_FILES": ""},
    )

    results = json.loads((tmp_path / "results.json").read_text())
    for (index, given), words in zip(played.items(), results, strict=True):
        y, is_last = np.reshape(words, (-1, SLOTS, 2)).T
        skipped = given[0].shape[1] - y.shape[1]
        assert skipped == -(-said["wait_after_reset"] // (SLOTS * SLOT_CLOCKS))
        signal, x, ttl = (it[:, skipped:] for it in given)
        wanted = unhum.clean(
            x, rates[index], width=16, rates=rates, pipelined=True, hold=ttl | AUXILIARY, **options
        )
        assert np.array_equal(y - 32768, np.where(AUXILIARY, x, wanted))
        assert is_last[-1].all() and not is_last[:-1].any()
        before, after = (np.std((it - signal)[:, -rates[index] // 20 :]) for it in (x, y - 32768))
        assert after < before / 3 or seconds[index] < SECONDS
