"""`make run` picks a Python that the dependencies support, or says at once which it needs."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
MAKE = shutil.which("make")
NEEDS = "needs Python 3.11 to 3.14"
# It runs `-c` as that version would, logs every other call, and makes a venv of copies of itself.
STAND_IN = """#!{python} -IS
import os, shutil, sys
if sys.argv[1:2] == ["-c"]:
    code, sys.argv, sys.version_info = sys.argv[2], ["-c", *sys.argv[3:]], (3, {minor}, 0)
    exec(code)
    sys.exit()
with open("calls", "a") as log:
    print("3.{minor}", *sys.argv[1:], file=log)
if sys.argv[1:3] == ["-m", "venv"]:
    os.makedirs(sys.argv[3] + "/bin")
    for name in ("python", "pip", "shellfish"):
        shutil.copy(__file__, sys.argv[3] + "/bin/" + name)
"""

pytestmark = pytest.mark.skipif(MAKE is None, reason="make is not installed")


@pytest.fixture
def make_run(tmp_path):
    """Run `make run` with only these stand-ins, each a path and the minor version it claims."""
    for name in ("Makefile", "pyproject.toml", "requirements.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/touch").symlink_to(shutil.which("touch"))
    (tmp_path / "calls").touch()

    def run(pythons, *arguments):
        for name, minor in pythons.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(STAND_IN.format(python=sys.executable, minor=minor))
            path.chmod(0o755)
        done = subprocess.run(
            [MAKE, "run", *arguments],
            cwd=tmp_path,
            env={"PATH": str(tmp_path / "bin")},
            capture_output=True,
            text=True,
            check=False,
        )
        return done, (tmp_path / "calls").read_text().splitlines()

    return run


@pytest.mark.parametrize(
    ("pythons", "arguments", "chosen"),
    [
        ({"bin/python3": 12, "bin/python3.14": 14}, [], "3.12"),
        ({"bin/python3": 15, "bin/python3.14": 14, "bin/python3.11": 11}, [], "3.14"),
        ({"bin/python3": 9, "bin/python3.11": 11}, [], "3.11"),
        ({"bin/python3": 15, "bin/python": 13}, [], "3.13"),
        ({"bin/python3": 12, "own/python": 13}, ["PYTHON=own/python"], "3.13"),
    ],
)
def test_a_supported_python_is_picked(make_run, pythons, arguments, chosen):
    done, calls = make_run(pythons, *arguments)
    assert done.returncode == 0, done.stderr
    assert (calls[0], calls[-1]) == (f"{chosen} -m venv .venv", f"{chosen} serve")


@pytest.mark.parametrize(
    ("pythons", "arguments", "cause"),
    [
        ({}, [], "found none on PATH"),
        ({"bin/python3": 15, "bin/python": 10}, [], "found none on PATH"),
        ({"bin/python3": 12, "own/python": 15}, ["PYTHON=own/python"], "own/python is not"),
        ({"bin/python3": 12}, ["PYTHON=missing"], "missing is not"),
        ({"bin/python3": 12, ".venv/bin/python": 15, ".venv/bin/pip": 15}, [], "Delete .venv"),
    ],
)
def test_any_other_is_refused_before_anything_is_installed(make_run, pythons, arguments, cause):
    done, calls = make_run(pythons, *arguments)
    assert done.returncode != 0
    assert NEEDS in done.stderr
    assert cause in done.stderr
    assert calls == []


def test_pip_accepts_the_same_versions_as_make():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = SpecifierSet(project["requires-python"])
    by_pip = {f"3.{minor}" for minor in range(40) if f"3.{minor}.1" in allowed}
    by_make = re.search(r"^VERSIONS := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert by_pip == set(by_make[1].split())
