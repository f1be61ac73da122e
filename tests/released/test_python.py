"""The released Python names, arguments and defaults. More may be added, with defaults of their own."""

import importlib
import inspect
from inspect import Parameter

import numpy as np
import pytest
from amaranth.lib import wiring

import unhum

REQUIRED = Parameter.empty
OPTIONS = {"filter": "track", "mains": "auto", "engine": "model", "width": 24}
STREAM = {"fs": REQUIRED, "width": 24, "channels": 1, "mains": 50}

# By the core's path: the arguments of its parameter object, beyond STREAM. None leaves the value to the
# filter, and test_integers.py holds what follows from that.
ARGUMENTS = {
    "track.Track": dict(mains="auto", harmonics="auto", pipelined=False),
    "comb.Comb": dict(k=0.875, stages=1, even=False, output="cleaned", pipelined=False),
    "clms.Clms": dict(
        variant="pole-zero", reference=False, bandwidth=None, deviation=None, penalty=None, steps=None,
        paper=False, pipelined=False,
    ),
    "apalms.Apalms": dict(
        bandwidth=None, table_size=None, interpolate=None, steps=None, paper=False, pipelined=False
    ),
    "bands.Bands": dict(
        band="ecg", low=0.5, high=None, switchable=False, rates=None, bandwidth=None, paper=False
    ),
    "notch.Notch": dict(q=None, radius=None, harmonics=1, pipelined=False),
    "cheby2.Cheby2": dict(order=3, attenuation=40, stopband=1),
    "kalman_fir.KalmanFir": dict(
        notches=1, bandwidth=None, schedule=True, projection=False, scaling="dc", design="auto", seed=0
    ),
}  # fmt: skip

HUM = np.rint(1000 * np.sin(2 * np.pi * 50 * np.arange(1500) / 500)).astype(int)


def load(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def check_arguments(function, positional, keywords):
    found = inspect.signature(function).parameters
    in_order = [name for name, it in found.items() if it.kind == Parameter.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == list(positional)

    released = positional | keywords
    by_name = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
    defaults = {name: it.default for name, it in found.items() if it.kind in by_name}
    # A new argument without a default would break every call.
    assert {name: it for name, it in defaults.items() if name in released or it is REQUIRED} == released


def test_the_package_exports_its_two_names():
    assert {"clean", "Cleaner"} <= set(unhum.__all__)


def test_the_arguments_of_clean():
    keywords = {"offline": False, "axis": None, "hold": None}
    check_arguments(unhum.clean, {"x": REQUIRED, "fs": REQUIRED, **OPTIONS}, keywords)


def test_the_arguments_of_cleaner():
    keywords = {"limits": None, "vcd": None, "vcd_span": None, "port": None}
    check_arguments(unhum.Cleaner, {"fs": REQUIRED, "channels": 1, **OPTIONS}, keywords)


@pytest.mark.parametrize(
    ("method", "arguments"), [("process", ["chunk"]), ("flush", []), ("status", []), ("close", [])]
)
def test_the_methods_of_cleaner(method, arguments):
    with unhum.Cleaner(500) as cleaner:
        check_arguments(getattr(cleaner, method), dict.fromkeys(arguments, REQUIRED), {})


@pytest.mark.parametrize("path", ARGUMENTS)
def test_a_core_is_made_from_its_frozen_parameter_object(path):
    core_class, parameter_class = load(f"unhum.hdl.{path}"), load(f"unhum.model.{path}Parameters")
    check_arguments(parameter_class, {}, STREAM | ARGUMENTS[path])
    check_arguments(core_class.__init__, {"self": REQUIRED, "parameters": REQUIRED}, {})

    parameters = parameter_class(fs=250)
    with pytest.raises(AttributeError):
        parameters.fs = 500
    core = core_class(parameters)
    assert isinstance(core, wiring.Component)
    assert isinstance(core.latency, int) and core.latency > 0


def test_the_controls_of_cleaner():
    assert unhum.Cleaner(500, filter="comb").controls == {}
    for select, band in enumerate(["eeg", "ecg", "eog", "emg"]):
        assert unhum.Cleaner(512, filter=band, switchable=True).controls == {"select": select}

    cleaner = unhum.Cleaner(500)
    assert cleaner.controls == {"bypass": 0}
    assert abs(cleaner.process(HUM)[-100:]).max() < 50
    cleaner.controls["bypass"] = 1
    np.testing.assert_array_equal(cleaner.process(HUM), HUM)


def test_the_status_of_track_and_its_units():
    cleaner = unhum.Cleaner(500, channels=2, harmonics=(1, 3, 5))
    cleaner.process([HUM, 2 * HUM])
    status = cleaner.status()
    assert status["locked"].tolist() == [True, True]
    assert status["level"] == pytest.approx([1000, 2000], rel=0.05)
    assert status["frequency"] == pytest.approx([50, 50], abs=0.05)
    # Nothing is lost between the port and Hz, so the counts come back whole.
    counts = status["frequency"][0] / cleaner.parameters.hz_per_count
    assert counts == pytest.approx(round(counts), abs=1e-6) and 2**10 < counts < 2**24


def test_flush_gives_what_the_projection_holds_back():
    cleaner = unhum.Cleaner(250, filter="kalman-fir", mains=50, projection=True)
    assert (len(cleaner.process(HUM[:10])), len(cleaner.flush())) == (0, 10)


@pytest.mark.parametrize(("dtype", "kind"), [(np.int32, "i"), (float, "f")])
@pytest.mark.parametrize("shape", [(1500,), (1, 1500), (3, 500)])
def test_clean_keeps_the_shape_and_the_kind_of_number(shape, dtype, kind):
    y = unhum.clean(HUM.astype(dtype).reshape(shape), 500)
    assert (y.shape, y.dtype.kind) == (shape, kind)


def test_a_refusal_is_a_value_error_that_names_what_would_work():
    with pytest.raises(ValueError, match="steam") as refusal:
        unhum.clean(HUM, 500, engine="steam")
    assert all(engine in str(refusal.value) for engine in ["model", "rtl", "c", "avr", "board"])
