"""The layout is as docs/architecture.md says, and installs with or without the links in unhum/."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter

import pytest

import unhum
from tests.support import ROOT

MAY_IMPORT = {
    "model": {"model"},
    "hdl": {"model", "hdl", "amaranth"},
    "firmware": {"model", "hdl", "firmware"},
    "sim": {"model", "hdl", "amaranth", "sim", "firmware"},
    "boards": {"model", "hdl", "amaranth", "sim", "firmware", "boards"},
}


def files_in(*folders):
    """`rglob` does not follow links."""
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path.relative_to(ROOT) for path in paths if path.is_file() and "__pycache__" not in path.parts]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import, which this cannot place"
                imported |= {getattr(node, "module", None) or alias.name for alias in node.names}
    ours = {name.removeprefix("unhum.").split(".")[0] for name in imported if name.startswith("unhum")}
    assert folder in ours  # so the folder is there, and was read
    assert ours | {name.split(".")[0] for name in imported} & {"amaranth"} <= MAY_IMPORT[folder]


def test_one_module_imports_what_is_private_to_amaranth():
    private = re.compile(r"amaranth[\w.]*(\._[a-z]| import .*\b_[a-z])")
    sources = [path for path in files_in(*MAY_IMPORT, "unhum", "tools") if path.suffix == ".py"]
    assert [str(it) for it in sources if private.search((ROOT / it).read_text())] == [
        "hdl/verilog/netlist.py"
    ]


def test_no_folder_has_much_over_a_dozen_modules():
    files = files_in(*MAY_IMPORT, "unhum", "tests", "tools")
    modules = Counter(path.parent for path in files if path.suffix == ".py" and path.stem != "__init__")
    assert max(modules.values()) <= 13, modules.most_common(1)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_wheel_has_every_source_once(has_links, tmp_path):
    sources = [path for path in files_in(*MAY_IMPORT, "unhum") if path.name not in MAY_IMPORT]
    for path in [*sources, "pyproject.toml", "README.md", "LICENSE"]:
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, tmp_path / path)
    for folder in MAY_IMPORT:
        link = tmp_path / "unhum" / folder
        # Where links are off, git writes the target's name into a plain file.
        (link.symlink_to if has_links else link.write_text)(f"../{folder}")
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)

    with zipfile.ZipFile(*(tmp_path / "dist").glob(f"unhum-{unhum.__version__}-*.whl")) as wheel:
        packed = [name for name in wheel.namelist() if ".dist-info/" not in name]
    assert sorted(packed) == sorted(f"unhum/{path.as_posix().removeprefix('unhum/')}" for path in sources)


def test_the_oldest_versions_that_are_tested_are_the_floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = " ".join([*project["dependencies"], *extras["sim"], *extras["mne"]])
    floors = [f"{name}=={version}" for name, version in re.findall(r"([\w-]+)(?:\[\S+\])?>=([\d.]+)", wanted)]
    assert sorted(floors) == (ROOT / "constraints-oldest.txt").read_text().split()
