"""All that the first release offered is still there, and is called in the same way."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest

from meshslot_agent.settings import AgentSettings
from meshslot_controller.settings import ControllerSettings
from support import surface
from support.in_process import ROOT
from support.meshes import figure_3
from support.programs import fetch
from support.release import unpack_release
from support.watched import Watched, served


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


def breaks(old, new):
    for name, before in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        before, now = before or {}, new[name] or {}
        for key, was in before.items():
            if key not in now:
                yield f"{name} takes no {key}"
            elif was["place"] not in (None, now[key]["place"]):
                yield f"{name} has moved {key}"
        for key, parameter in now.items():
            if parameter["required"] and not before.get(key, {}).get("required"):
                yield f"{name} now needs {key}"


def test_python_names_and_arguments_flags_settings_and_topics(release):
    files = release.glob("*/meshslot_*/**/__init__.py")
    offering = (file.parent for file in files if "__all__" in file.read_text())
    packages = [".".join(folder.relative_to(release).parts[1:]) for folder in offering]
    path = ":".join(str(folder.parent) for folder in release.glob("*/meshslot_*"))
    command = sys.executable, "-P", surface.__file__, *packages
    old = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))
    new = surface.surface(packages)
    assert {"meshslot_agent.core.Burst.frames", "meshslot plan --json"} < old.keys() < new.keys()
    assert list(breaks(old, new)) == []
    assert "meshslot_agent.core.Burst takes no seconds" in breaks(new, old)


def test_metrics_keep_their_types_and_labels(release):
    """Both pages are made from their registries."""
    old, new = ((folder / "docs/metrics.md").read_text() for folder in (release, ROOT))
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|([^|]*)\|", old, re.MULTILINE)
    now = dict(re.findall(r"^\| `(\w+)(.*)", new, re.MULTILINE))
    assert len(rows) > 30
    for name, kind, labels in rows:
        assert set(re.findall(r"\w+", labels)) <= set(re.findall(r"\w+", now[name])), name
        assert ("Histogram" in now[name]) == (kind == "histogram"), name


def test_routes_answer(release):
    source = (release / "controller/meshslot_controller/daemon/web.py").read_text()
    paths = re.findall(r'^ +"(/[\w./]*)": ', source, re.MULTILINE)
    watched = Watched(figure_3())
    watched.next_batch()
    with served(watched) as server:
        assert [fetch(server.url + path)[0] for path in paths] == [200] * 7


def test_example_configs_load(release):
    files = sorted((release / "deploy").rglob("*.toml"))
    assert len(files) == 7
    for file in files:
        model = ControllerSettings if file.stem == "controller" else AgentSettings
        stated = tomllib.loads(file.read_text())
        assert model(**stated).model_fields_set == stated.keys()
