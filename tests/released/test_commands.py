"""The released commands, flags, choices and exit statuses. More may be added."""

import json
import os
import re
import threading

import numpy as np
import pytest

from unhum._cli import main

# A flag, and after it each value to try, with | between them.
FILTER = ["--mains auto|50|16.7", "--fs 250|360.5", "--width 16", "--set k=0.5|even=true|harmonics=(1,3)"]
READING = ["--channels Fp1,3,5-8", "--channels 1 --channels 2", "--decimal .|,"]
READING += ["--binary 64", "--data-lines 12:500|12:|:500", "--names-line 0", "--time-column t|0", "--lenient"]
OUTPUT = ["-o out", "--output out"]
DESIGN = [
    *FILTER, "--filter comb", "--channels 4", "--source ads1299", "--gain 12", "--reference srb1",
    "--protocol unhum", "--baud 1000000", "--dac parallel", "--dac-gain 4", "--clock 6|1.5",
    "--adc-clock fpga", "--uart header", "--link ethernet", "--to 127.0.0.1:15060",
    "--to-mac 02:00:00:00:00:01",
]  # fmt: skip

# By the shortest command line: the flags that it takes, and its further positionals.
ACCEPTED = {
    "demo": [*OUTPUT, "--filter comb"],
    "clean in.edf -o out.edf": [
        *FILTER, *READING, *OUTPUT, "--filter comb", "--engine model|rtl|c|avr|board", "--port name",
        "--vcd core.vcd", "--report page.html", "--block 10|0.5", "--offline", "--doubled",
        "--vcd-span 1:2.5", "--hold trigger|3",
    ],
    "inspect in.edf": [*READING, "--mains auto|50|16.7", "--fs 250|360.5", "--filter comb --filter notch"],
    "verify": [
        *FILTER, "comb", "comb notch", "--input in.edf", "--seconds 5|0.5", "--sim verilator|icarus",
        "--channels 2", "--seed 1", "--fs 250,500",
    ],
    "clean one.edf two.edf -o folder": [],
    "export track -o out": [
        *FILTER, *OUTPUT, "--channels 8", "--name mine", "--language verilog|c|C", "--framed --tuser-bits 4",
        "--hold", "--fs 20000,25000,30000", "--offset-binary", "--clock 100|12.5",
    ],
    "build icebreaker": [*DESIGN, *OUTPUT, "--engine rtl|avr", "--program"],
    "virtual-board": [*DESIGN, "in.edf"],
    "stream": [
        *OUTPUT, "--udp 127.0.0.1:15060", "--port name", "--seconds 5|0.5", "--lsl", "--lsl name", "--ephys",
        "--ephys 9001", "--serve-on 127.0.0.1", "--fs 250",
    ],
    "firmware": [*FILTER, *OUTPUT, "--clock 8|7.3728", "--filter emg"],
    "papers": [*OUTPUT, "comb", "comb notch"],
    "bench": [
        "quality", "quality speed cost", "--filter comb --filter notch", "--recordings folder",
        "--fs 250|360.5", "--family ice40|ecp5|gowin|xilinx|ecp5-85f", "--family ice40 --family ecp5",
        "--seed 1",
    ],
}  # fmt: skip

# Choices that are checked after parsing. To try each would start a build, but a refusal lists them.
FILTERS = "track comb clms clms-fixed-zero clms-fir apalms eeg eog ecg emg notch cheby2 kalman-fir"
CHOICES = {
    "export wrong -o out": FILTERS,
    "build wrong": "icebreaker icestick ulx3s ulx3s-25f ulx3s-45f ulx3s-85f tang-nano-9k",
    "build icebreaker --source wrong": "host ads1299 mcp3008 mcp3208 rhd2132 rhd2164",
    "build icebreaker --link wrong": "uart ethernet",
    "build icebreaker --protocol wrong": "cyton unhum none",
    "build icebreaker --dac wrong": "parallel sigma-delta",
    "build icebreaker --uart wrong": "usb header",
    "build icebreaker --source ads1299 --reference wrong": "differential srb1 srb2",
    "build icebreaker --source ads1299 --adc-clock wrong": "internal fpga",
    "clean in.npz -o out.npz --engine wrong": "model rtl c avr board",
    "papers wrong": "comb clms apalms kalman-fir notch",
    "bench wrong": "quality speed cost mcu files",
}
CLEAN = "clean in.npz -o out.npz --filter comb --mains 50"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a command line's exit status, standard output and standard error, in a folder with in.npz."""
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", x=np.sin(2 * np.pi * 50 * np.arange(1000) / 250), fs=250)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", ACCEPTED)
def test_the_parser_takes_every_flag(run, command):
    for entry in ["", "--json", *ACCEPTED[command]]:
        flag, _, values = entry.rpartition(" ")
        for value in values.split("|"):
            # An unknown flag stops the command from running. The parser names leftovers last, so it has
            # taken everything else if it names only that one.
            line = f"{command} {flag} {value} --unknown"
            status, _, err = run(line)
            assert status == 2 and err.endswith("unrecognized arguments: --unknown\n"), f"{line}\n{err}"


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_exits_0(run, flag):
    for command in ["", *(line.split()[0] for line in ACCEPTED)]:
        status, out, _ = run(f"{command} {flag}")
        assert status == 0 and out.startswith(f"usage: unhum {command}")


@pytest.mark.parametrize("line", CHOICES)
def test_every_choice_is_still_offered(run, line):
    status, _, err = run(line)
    assert status == 2 and {"wrong", *CHOICES[line].split()} <= set(re.findall(r"[\w-]+", err))


def test_success_exits_0_and_standard_output_has_only_the_json(run):
    status, out, err = run(CLEAN)
    assert (status, out) == (0, "") and err
    status, out, err = run(f"{CLEAN} --json")
    assert status == 0 and json.loads(out) and err


def test_a_failed_check_exits_1(run, tmp_path):
    """The one failure that needs no simulator: a board that is unplugged once it has been greeted."""
    board, host = os.openpty()

    def unplug():
        with os.fdopen(board, "rb", buffering=0) as line:
            line.read(1)

    thread = threading.Thread(target=unplug)
    thread.start()
    try:
        status, out, err = run(f"{CLEAN} --engine board --port {os.ttyname(host)}")
    finally:
        os.close(host)
        thread.join()
    assert (status, out) == (1, "") and "frame 0" in err and not (tmp_path / "out.npz").exists()


@pytest.mark.parametrize(
    "line",
    [
        "",
        "wrong",
        "clean in.npz",
        "clean missing.npz -o out.npz",
        f"{CLEAN} --width 25",
        f"{CLEAN} --set k=2",
    ],
)
def test_unusable_input_exits_2(run, line):
    status, out, err = run(line)
    assert (status, out) == (2, "") and err
