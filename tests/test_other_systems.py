"""What a container and Windows do otherwise, imitated here."""

import errno
import fcntl
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import hummy, run
from unhum.hdl.toolchain import cache_folder

BUILD = "from unhum.hdl.toolchain import cached; print(cached('a', [], lambda it: (it / 'b').touch()) / 'b')"


def test_without_a_writable_home_builds_last_for_the_run(tmp_path):
    env = {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    built = Path(subprocess.check_output([sys.executable, "-c", BUILD], env=env, text=True).strip())
    assert built.is_relative_to(tmp_path) and not list(tmp_path.iterdir())


def test_a_cache_that_the_user_names_is_not_replaced(monkeypatch):
    monkeypatch.setenv("UNHUM_CACHE", f"{os.devnull}/cache")
    with pytest.raises(OSError, match="cache"):
        cache_folder()


@pytest.mark.parametrize(
    "line", ["clean in.npz -o out.edf --filter notch", "export track --language c -o out"]
)
def test_files_are_flushed_through_a_handle_that_windows_accepts(line, tmp_path, monkeypatch):
    flushed = []

    def fsync(handle):
        if fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flushed.append(handle)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", x=hummy(250, 4).T, fs=250)
    result = run(*line.split())
    assert result.status == 0 and flushed, result.err


def test_on_windows_the_commands_that_need_posix_say_so_and_the_others_load():
    code = """
import importlib, sys
import numpy, serial, subprocess, tqdm  # these pick their own way on each system
sys.modules.update(fcntl=None, termios=None)
from unhum._cli import main
assert main(["build", "icebreaker"]) == main(["virtual-board"]) == main(["bench", "cost"]) == 2
for name in ["clean", "inspect", "export", "stream", "firmware", "papers"]:
    importlib.import_module(f"unhum._commands.{name}")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("On Windows, run it under WSL")) == (0, 3), done.stderr
