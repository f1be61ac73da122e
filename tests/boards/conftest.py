import os

import pytest


@pytest.fixture
def loader(tmp_path, monkeypatch):
    """Puts a stand-in for a programmer on PATH, and returns the file in which it notes its arguments."""

    def install(name, status=0):
        script = tmp_path / "bin" / name
        script.parent.mkdir()
        script.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\necho loading\nexit {status}\n')
        script.chmod(0o755)
        monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")
        return script.with_suffix(".arguments")

    return install
