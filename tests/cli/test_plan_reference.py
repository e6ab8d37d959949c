"""Extra checks on real maps, and against a checker that shares no code with ours."""

import json
import subprocess
import sys

import pytest

from support.in_process import REFERENCE, meshslot, needs_reference
from support.mesh_files import save

pytestmark = needs_reference


def yardstick(script, *arguments):
    command = [sys.executable, "-B", REFERENCE / "yardstick" / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


@pytest.mark.parametrize(
    ("city", "served", "unreachable"), [("leipzig", 93, 99), ("bremen", 155, 108)]
)
def test_freifunk_maps(city, served, unreachable):
    path = REFERENCE / "meshes" / f"{city}.meshviewer.json"
    run = meshslot("plan", path, "--antennas", 2, "--steps", 100, "--json")
    assert (len(run.json["parents"]), len(run.json["unreachable"])) == (served, unreachable)
    assert run.err.count("\n") == 1


def test_a_map_without_gateways_suggests_some_that_work():
    path = REFERENCE / "meshes" / "stuttgart.meshviewer.json"
    run = meshslot("plan", path, "--antennas", 2)
    assert run.status == 2
    flag, name, _, reached = run.err.split("Well placed: ")[1].split()[:4]
    made = meshslot("plan", path, flag, name, "--planner", "paper", "--json").json
    assert len(made["parents"]) == int(reached.rstrip("),"))


def test_the_papers_figures():
    def planned(figure):
        path = REFERENCE / "meshes" / f"figure-{figure}.netjson.json"
        return meshslot("plan", path, "--planner", "paper", "--bounds", "--json").json

    assert planned(2)["tree_bounds"]["s"]["lower"] == 5
    assert planned(3)["makespan"] == 3
    assert list(planned(4)["loads"].values()) == [8, 8, 5]


@pytest.mark.parametrize("family", ["one-gateway-30", "degree-four-35", "mixed-120", "leipzig"])
def test_an_independent_checker_accepts_every_planner(tmp_path, family):
    graph = json.loads(yardstick("corpus.py", family, "0"))
    for number, node in enumerate(graph["nodes"]):
        node["properties"]["uplink_demand"] = number % 3
    path = save(tmp_path, graph)
    for planner, forest in ("paper", "fc"), ("schetree", "wfr"), ("search", "bfs"):
        run = meshslot(
            "plan", path, "--planner", planner, "--forest", forest, "--steps", 200, "--json"
        )
        verdict = yardstick("check_plan.py", path, save(tmp_path, run.out, "plan"))
        assert verdict == f"valid, {run.json['makespan']} slots\n"
