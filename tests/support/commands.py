"""What the tests of `unhum clean` and `unhum inspect` share."""

import contextlib
import io
import json
import warnings
from dataclasses import dataclass

import numpy as np

import unhum
from unhum import _synthetic
from unhum._cli import main

FILTER = "notch"  # the quickest, where the filter is not the subject


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def summary(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def names(self):
        return [channel["name"] for channel in self.summary["channels"]]

    @property
    def untouched(self):
        return {c["name"]: c["untouched"] for c in self.summary["channels"] if c["untouched"]}


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), warnings.catch_warnings():
        warnings.simplefilter("always")
        status = main(list(map(str, arguments)))
    return Result(status, out.getvalue(), err.getvalue())


def try_clean(source, target, *options):
    return run("clean", source, "-o", target, "--json", "--filter", FILTER, *options)


def clean(source, target, *options):
    result = try_clean(source, target, *options)
    assert result.status == 0, result.err
    return result


def refusal(source, target, *options):
    """The message of a run that must fail in one line, and change nothing in the output's folder."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in target.parent.glob("*")}

    before, result = contents(), try_clean(source, target, *options)
    assert (result.status, result.out) == (2, ""), result.err
    errors = [line for line in result.err.splitlines() if not line.startswith("unhum: warning")]
    assert len(errors) == 1, result.err
    assert contents() == before
    return errors[0]


def hummy(fs, seconds, channels=2, mains=50, amplitude=200):
    """ECG with hum, channels by samples, in microvolts to two decimals."""
    rows = [
        _synthetic.ecg(fs, seconds, seed=n) + _synthetic.hum(fs, seconds, mains, amplitude, seed=n)
        for n in range(channels)
    ]
    return np.round(rows, 2)


def cleaned(x, fs, mains=50):
    return unhum.clean(x, fs, FILTER, mains)


def tone(x, fs, hz=50):
    """The amplitude at `hz`, by a windowed Fourier sum."""
    window = np.hanning(len(x))
    carrier = np.exp(2j * np.pi * hz / fs * np.arange(len(x)))
    return 2 * abs((window * (x - np.mean(x))) @ carrier) / window.sum()


def table_text(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "".join(f"{line}\n" for line in [header, *rows])
