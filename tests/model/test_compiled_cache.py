"""Numba's cache must never serve code that is no longer in the sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import unhum.model

# `scale` is in logarithms.py. It calls `times`, and through it `round_shift`, in arithmetic.py.
REPORT = "from unhum.model.track.formats import scale; print(scale(1000, 0), len(scale.stats.cache_hits))"


@pytest.fixture
def models(tmp_path):
    """A copy of the models, with no cache, that `python` imports in their place."""
    copy = tmp_path / "unhum" / "model"
    shutil.copytree(Path(unhum.model.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy.parent / "__init__.py").touch()
    return copy


def python(models, code):
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return subprocess.check_output([sys.executable, "-c", code], cwd=models.parents[1], env=env, text=True)


def edited(models):
    source = (models / "arithmetic.py").read_text()
    return source.replace("return round_shift(value * factor, bits)", "return 7")


def test_an_edit_to_another_file_is_noticed_and_no_edit_hits_the_cache(models):
    assert [python(models, REPORT) for _ in range(2)] == ["1000 0\n", "1000 1\n"]
    (models / "arithmetic.py").write_text(edited(models))
    assert python(models, REPORT) == "7 0\n"


def test_every_source_counts(models):
    names = f"""
import importlib, pathlib
from unhum.model import compiling
for path in [None, *pathlib.Path({str(models)!r}).rglob("*.py")]:
    if path:
        path.write_text(path.read_text() + "# edited\\n")
    print(importlib.reload(compiling).compiled(lambda: 0).py_func.__qualname__)
"""
    (models.parents[1] / "names.py").write_text(names)
    assert len(set(python(models, "import names").split())) == 1 + len(list(models.rglob("*.py")))


def test_a_process_that_outlives_an_edit_leaves_nothing_stale_behind(models):
    edit = f"import unhum.model.arithmetic as it; open(it.__file__, 'w').write({edited(models)!r})"
    assert python(models, f"{edit}; {REPORT}") == "1000 0\n"
    assert python(models, REPORT) == "7 0\n"


def test_it_runs_where_no_cache_can_be_written(models, monkeypatch):
    """As in a read-only container. Files stand in the folders' way, since permissions would not stop root."""
    for folder in [models, *(it for it in models.rglob("*") if it.is_dir())]:
        (folder / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, os.devnull)
    assert [python(models, REPORT) for _ in range(2)] == ["1000 0\n"] * 2
