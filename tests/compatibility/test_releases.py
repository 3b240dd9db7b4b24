"""What a released version stored, exported and offered, held against today's."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from tests.compatibility.releases import RELEASES, unpack
from tests.support.commands import command

SURFACE = """
import contextlib, importlib, inspect, io, json, re
from livetpa.cli import COMMANDS, main

surface = {}
for name in COMMANDS:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([name, "--help"])
    surface[name] = re.findall(r"--[a-z-]+[a-z]", text.getvalue().split("\\n\\n")[0])
for package in ("", ".processing", ".daq", ".storage", ".hardware_profiles"):
    module = importlib.import_module("livetpa" + package)
    for name in module.__all__:
        with contextlib.suppress(TypeError, ValueError):
            parameters = inspect.signature(getattr(module, name)).parameters.values()
            surface[f"{package}.{name}()"] = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
            surface[f"{package}.{name}"] = [p.name for p in parameters]
"""
DEMO = """
from livetpa.cli import main
assert main(["demo", "job", "--fast"]) == main(["export", "job", "job.npz"]) == 0
import json, pathlib
pathlib.Path("status.json").write_text(json.dumps(livetpa.open("job").status().to_dict()))
"""


@pytest.fixture(scope="module", params=RELEASES.values())
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    return folder, unpack(request.param, folder)


def keys(value, path=""):
    items = value.items() if isinstance(value, dict) else ()
    return {path} | {found for key, item in items for found in keys(item, f"{path}/{key}")}


def test_every_flag_and_argument_is_still_taken_in_its_place(release):
    then, now = json.loads(release[1](SURFACE + "print(json.dumps(surface))")), {}
    exec(SURFACE, now)
    assert len(then) > 100
    for name, words in then.items():
        found = now["surface"][name]
        assert found[: len(words)] == words if name.endswith("()") else set(words) <= set(found), name


def test_its_demo_opens_whole_with_the_same_levels_under_the_same_names(release):
    folder, run = release
    run(DEMO)
    assert command("verify", folder / "job", "--json").json["problems"] == []
    with livetpa.open(folder / "job") as job, np.load(folder / "job.npz") as then:
        now = job.arrays()
        assert keys(json.loads((folder / "status.json").read_text())) <= keys(job.status().to_dict())
        for name in set(then) - {"metadata"}:
            assert now.shape(name) == then[name].shape or "budget" in name, name
            if name.endswith("level_db"):
                assert_allclose(now[name], then[name], atol=0.01, err_msg=name)
