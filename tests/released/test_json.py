"""The released keys of `--json`. More may be added. The tests of `unhum build` hold those of report.json."""

import numpy as np
import pytest

from tests.support.commands import hummy, run

SLOW = pytest.mark.campaign
RECORDING = "input format seconds rate_from breaks mains mains_found mains_measured notes advice"
CHANNEL = "number name unit fs untouched gaps has_outliers hum signal"
EXPORT = "module files vectors changed_share"
TIMING = "latency clocks_per_sample least_clock_mhz longest_stall wait_after_reset fifo_depth lead_in"

# By command line, and then by the path to an object. A list stands for all its members.
KEYS = {
    "clean in.npz -o out.npz": {
        "": f"{RECORDING} output filter engine offline",
        "settings": "width pipelined mains harmonics",
        "channels": f"{CHANNEL} hum_left cut_db signal_changed",
        "channels.harmonics": "order hz hum hum_left",
        "channels.status": "frequency locked level",
    },
    "inspect in.npz --filter notch": {
        "": RECORDING,
        "channels": CHANNEL,
        "channels.harmonics": "order hz hum",
        "comparison": "channels start seconds",
        "comparison.filters": "filter hum_left signal_changed refused",
    },
    "export track --fs 250 --language c -o out": {"": f"{EXPORT} hz_per_count"},
    "export track --fs 250 --width 12 --channels 2 -o out": {"": f"{EXPORT} {TIMING} hz_per_count"},
    "demo --filter notch -o out": {"": "error_uv samples_differing picture"},
    "papers notch -o out": {
        "notch": "source assumptions plots",
        "notch.figures": "name paper float fixed accepted reproduced why_not",
        "notch.figures.range": "over values assumed float fixed paper_lies",
    },
    "verify comb --seconds 1": {
        "comb": "samples equal changed locked saturated stalled cocotb_samples latency mismatch "
        "changed_share failure"
    },
    "firmware -o out": {
        "": "hex mains_hz clock_mhz baud flash_bytes static_ram_bytes worst_cycles stack_bytes avrdude",
        "rates_hz": "eeg ecg eog emg",
    },
    "bench mcu": dict.fromkeys(
        ["mcu.-O2", "mcu.-Os"], "instructions_per_sample longest_process longest_learn flash state stack"
    ),
}
NEED_MORE_TOOLS = ("verify", "firmware", "bench")


def paths(value):
    if isinstance(value, list):
        return {path for it in value for path in paths(it)}
    if isinstance(value, dict):
        return {*value, *(f"{key}.{path}" for key, it in value.items() for path in paths(it))}
    return set()


@pytest.mark.parametrize(
    "line", [pytest.param(it, marks=[SLOW] * it.startswith(NEED_MORE_TOOLS)) for it in KEYS]
)
def test_the_keys(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", x=hummy(250, 8).T, fs=250)
    result = run(*line.split(), "--json")
    assert result.status == 0, result.err
    released = {f"{path}.{key}".lstrip(".") for path, keys in KEYS[line].items() for key in keys.split()}
    assert released - paths(result.summary) == set()
