"""That `unhum bench` measures what it says. The speeds and sizes themselves are not tests."""

import json
import subprocess

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from scipy import signal

from tests.support import ROOT
from unhum import _synthetic
from unhum._bench import draws, field, harm, quality, situations, speed
from unhum._bench.baseline import PlainBiquad
from unhum._bench.cases import harms, held_out, kinds
from unhum._bench.scenes import Situation
from unhum._cli import main
from unhum.boards import yowasp
from unhum.boards.cost import measure
from unhum.model.notch import NotchParameters
from unhum.sim.engine import RtlEngine


def bench(capsys, *arguments):
    assert main(["bench", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_doing_nothing_scores_the_hums_own_level(monkeypatch):
    monkeypatch.setattr(quality, "clean", lambda x, *_: x)
    scores = quality.measure_quality(quality.synthetic_signals()[:1], ["nothing"], seed=0)["nothing"]
    assert [scores[name] for name in ("none", "weak", "equal", "strong")] == pytest.approx(
        [60, 20, 0, -29.5], abs=0.3
    )


def test_quality_on_a_folder_skips_what_is_no_recording(tmp_path, capsys):
    np.savez(tmp_path / "ecg.npz", x=_synthetic.ecg(360, 20)[:, None], fs=360)
    (tmp_path / "notes.txt").write_text("Taken on Monday.")
    scores = bench(capsys, "quality", "--recordings", tmp_path, "--filter", "track")["quality"]
    assert list(scores) == ["track", "SciPy notch, Q 30", "SciPy notch, best Q", "MNE notch (offline)"]
    assert scores["track"]["with hum"] > scores["SciPy notch, best Q"]["with hum"] + 10


@pytest.fixture
def briefly(monkeypatch):
    """A few cases of each table, and a `track` that does nothing."""
    monkeypatch.setattr(field, "SITUATIONS", [situations.twelve_leads, situations.one_epoch])
    monkeypatch.setattr(harms, "HARMS", [harms.seizure])
    monkeypatch.setattr(draws, "COUNT", 3)
    monkeypatch.setattr(held_out, "DRAWS_OF_EACH", 1)
    for module in (quality, field, harm, draws):
        monkeypatch.setattr(module, "clean", lambda x, *_, **__: x)
    monkeypatch.setattr(quality, "SECONDS", 8.0)


def test_quality_has_the_tables_of_track(capsys, briefly):
    results = bench(capsys, "quality", "--filter", "track", "--seed", 100)
    assert list(results) == ["quality", "field", "harm", "draws", "held_out"]
    figures = results["field"]
    methods = ["track", "notch", "track, offline", "notch, offline"]
    assert [list(row) for row in figures.values()] == [methods, methods[2:]]
    assert figures["twelve_leads"]["track"] == 0 < 20 < figures["twelve_leads"]["notch"]
    chirp = results["harm"]["70 to 40 Hz in 10 s: % lost"]["0"]
    assert chirp["track"] == chirp["track, offline"] == 0 < chirp["notch"]
    overall = results["draws"]["all"]
    assert overall["draws"] == 3 and overall["lead"] < 0 == overall["worse"] == overall["invented, offline"]
    apart = results["held_out"]
    assert set(apart["draws"]) == {"all", *(it.__name__ for part in held_out.HELD_OUT for it in part)}
    assert set(apart["draws"]) & set(results["draws"]) == {"all"} and apart["harm"]


def test_harm_is_marked_where_it_passes_the_limit_and_the_notch(capsys, briefly, monkeypatch):
    monkeypatch.setattr(harm, "clean", lambda x, *_, offline, **__: x * (0.5 if offline else 1))
    monkeypatch.setattr(held_out, "drawn", draws.drawn)
    assert main(["bench", "quality", "--filter", "track", "--seed", "100"]) == 0
    row = next(it for it in capsys.readouterr().out.splitlines() if it.startswith("70 to 40 Hz"))
    limit, live, offline = row.split("lost")[1].split()[:3]
    assert (limit, float(live), offline[-1]) == ("10", 0, "!")
    assert float(offline[:-1]) == pytest.approx(50, abs=0.3)


def test_each_fault_of_a_draw_is_counted(monkeypatch):
    t = np.arange(5000) / 500
    x, hum = np.random.default_rng(0).normal(size=(1, 5000)), 10 * np.sin(2 * np.pi * 50 * t)
    case = Situation(500, 50, [1], x, x + hum)
    # Live, it triples the hum and turns it over. Offline, it leaves a thousandth.
    monkeypatch.setattr(draws, "clean", lambda *_, offline: x + hum * (1e-3 if offline else -3))
    figures = draws.measure_draws([(["sine"], case)])["sine"]
    assert [figures[it] for it in ("behind", "worse", "invented")] == [100, 100, 100]
    assert [figures[f"{it}, offline"] for it in ("behind", "worse", "invented")] == [0, 0, 0]
    assert draws.scorer(case)(x + hum / 10).cut == pytest.approx(20)


def test_a_draw_without_hum_has_no_lead_and_can_still_have_hum_invented(monkeypatch):
    drawn = draws.draw(np.random.default_rng(1), kinds.KINDS._replace(shapes=[kinds.no_hum]))
    monkeypatch.setattr(draws, "clean", lambda x, *_, offline: x + x.std() * offline)
    figures = draws.measure_draws([drawn])["no_hum"]
    assert (figures["lead"], figures["invented"], figures["invented, offline"]) == (None, 0, 100)


def test_only_the_bench_command_knows_what_is_held_out():
    sources = [it for folder in ("unhum", "tools", "model") for it in (ROOT / folder).rglob("*.py")]
    assert [it for it in sources if "held_out" in it.read_text()] == [ROOT / "unhum/_commands/bench.py"]


def test_the_baseline_is_scipys_notch():
    p = NotchParameters(fs=2000, mains=60, width=16, channels=64)
    x = np.random.default_rng(0).integers(-8000, 8000, (64, 2000))
    y = signal.lfilter(*signal.iirnotch(60, 30, 2000), x)
    # Its short states add noise, which is why no core of ours is made like this.
    assert (RtlEngine(PlainBiquad(p)).process(x) - y).std() < 0.1 * (x - y).std()


def test_speed_and_cost(capsys, monkeypatch):
    monkeypatch.setattr(speed, "SAMPLES", 10_000)
    monkeypatch.setattr(speed, "_ENGINE_CLOCKS", 100_000)
    monkeypatch.setattr(speed, "_SIMULATOR_CLOCKS", 500)
    results = bench(capsys, "speed", "cost", "--filter", "comb", "--family", "ice40")
    assert all(figure > 0 for figure in results["speed"]["comb"].values())
    cost, pipeline = results["cost"]
    assert (pipeline["core"], pipeline["dsps"], pipeline["clocks_per_sample"]) == ("comb, pipelined", 0, 1)
    assert cost["million_samples_a_second"] == pytest.approx(
        cost["fmax_mhz"] / cost["clocks_per_sample"], 0.001
    )
    assert (cost["dsps"], cost["untimed_dsps"]) == (0, 0)
    assert min(cost["logic_cells"], cost["block_rams"], cost["fmax_mhz"], cost["clocks_per_sample"]) > 0


def test_files_are_timed_in_each_form(capsys, monkeypatch):
    monkeypatch.setattr(speed, "_MINUTES", 1)
    monkeypatch.setattr(speed, "_ROUNDS", 1)
    monkeypatch.setattr(speed, "_FORMS", {"short": "%.1f"})
    figures = bench(capsys, "files")["files"]["short"]
    assert figures["ratio"] == figures["unhum"] / figures["pandas"] > 0


@pytest.mark.campaign
def test_xilinx_cells_are_counted_with_no_fmax():
    cost = measure(memory(3 * 1024), "xilinx")
    assert (cost.block_rams, cost.dsps, cost.fmax_mhz) == (3, 0, None) and cost.logic_cells > 0


@pytest.mark.campaign
def test_the_microcontrollers_figures_agree_with_each_other(capsys):
    fast, small, m0 = bench(capsys, "mcu")["mcu"].values()
    assert m0["instructions_per_sample"] > 2 * fast["instructions_per_sample"]
    assert small["flash"] < fast["flash"] and small["state"] == fast["state"]
    for it in (fast, small, m0):  # 8 channels, and a block of 8 frames or more
        assert 0 < 8 * it["instructions_per_sample"] <= it["longest_process"] + it["longest_learn"] / 8


def memory(words):
    """A core that is nothing but a RAM."""

    class Ram(wiring.Component):
        address: In(range(words))
        value: Out(16)

        def elaborate(self, platform):
            m = Module()
            m.submodules.ram = ram = Memory(shape=16, depth=words, init=[])
            write, read = ram.write_port(), ram.read_port()
            m.d.comb += [write.addr.eq(~self.address), write.data.eq(self.value + 1), write.en.eq(1)]
            m.d.comb += [read.addr.eq(self.address), self.value.eq(read.data)]
            return m

    return Ram()


def test_a_router_that_breaks_is_not_a_core_that_does_not_fit(monkeypatch):
    def run(tool, args, folder, *, check=True):
        if "--freq" in args:
            return subprocess.CompletedProcess(args, -9, "Info: Packing constants..\n")
        return real_run(tool, args, folder, check=check)

    real_run = yowasp.run
    monkeypatch.setattr(yowasp, "run", run)
    with pytest.raises(RuntimeError, match="nextpnr-ice40 failed: Info: Packing"):
        measure(memory(256))


@pytest.mark.campaign
def test_a_core_that_does_not_fit_has_counts_and_no_fmax():
    cost = measure(memory(32 * 256))
    assert (cost.block_rams, cost.fmax_mhz) == (32, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["colour"], "PART='colour'"),
        (["--filter", "x"], "no filter 'x'"),
        (["quality", "--recordings", "."], "holds no usable recording"),
    ],
)
def test_unusable_requests_exit_2(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["bench", *arguments]) == 2
    assert message in capsys.readouterr().err
