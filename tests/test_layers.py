"""The layers stay apart, and starting up stays light."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ("daq", "storage", "processing", "hardware_profiles")
# Inside app/, a part imports only those on the lines above its own.
APP = """
errors version
text
plan
job simulation
results
api
exchange study plots
report live
web terminal
cli
__init__ __main__
"""
RANK = {name: rank for rank, line in enumerate(APP.splitlines()) for name in line.split()}
PARTS = sorted(path for path in (ROOT / "app").glob("*[!_]") if path.suffix != ".typed")


def imports(folder):
    place = ROOT / folder
    for path in place.rglob("*.py") if place.is_dir() else [place]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def loaded_by(code, folder):
    """The installed packages that a fresh interpreter has loaded after `code`."""
    script = f"""import sys, importlib.metadata
before = set(sys.modules)
{code}
new = {{name.partition('.')[0] for name in set(sys.modules) - before}}
print(*sorted(new & set(importlib.metadata.packages_distributions())), file=sys.stderr)"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True
    )
    return set(done.stderr.split()) - {"livetpa"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_no_other(layer):
    own = {name.split(".")[1] for name in imports(layer) if name.startswith("livetpa.")}
    assert own <= {layer, "errors", "version"}


@pytest.mark.parametrize("path", PARTS, ids=lambda path: path.name)
def test_a_part_of_the_app_imports_only_those_below_it(path):
    used = {name.split(".")[1] for name in imports(path) if name.startswith("livetpa.")}
    assert not {name for name in used - {path.stem, *LAYERS} if RANK[name] >= RANK[path.stem]}


def test_a_class_name_has_one_meaning():
    trees = (
        ast.parse(path.read_bytes()) for folder in ("app", *LAYERS) for path in (ROOT / folder).rglob("*.py")
    )
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_app_leaves_drivers_and_zarr_to_the_layers():
    assert not {name.partition(".")[0] for name in imports("app")} & {
        "nidaqmx",
        "serial",
        "zarr",
        "numcodecs",
    }


def test_the_mathematics_needs_only_numpy_and_scipy(tmp_path):
    theirs = loaded_by("import numpy, scipy.special, scipy.linalg", tmp_path)
    assert loaded_by("import livetpa.processing", tmp_path) <= theirs


def test_help_loads_no_library(tmp_path):
    code = "from livetpa.cli import main\ntry: main(['--help'])\nexcept SystemExit: pass"
    assert loaded_by(code, tmp_path) == set()
