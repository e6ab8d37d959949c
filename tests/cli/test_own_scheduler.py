"""A user's scheduler in `plan`, `evaluate` and `compare`."""

import csv
import json
import subprocess

import pytest

from support.in_process import EXAMPLES, ROOT, meshslot
from support.mesh_files import save
from support.programs import SCRIPTS

CAMPUS, FIGURE_3 = EXAMPLES / "campus.csv", EXAMPLES / "figure-3.json"
PAPER, MOODY = "support.schedulers:paper", "support.schedulers:moody"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_manuals_example_runs_from_the_current_folder(tmp_path):
    page = (ROOT / "docs" / "planning.md").read_text("utf-8")
    code = next(block for block in page.split("```") if "def schedule(" in block)
    (tmp_path / "greedy.py").write_text(code.removeprefix("python") + "print('loaded')\n")
    mesh = EXAMPLES / "town.json", "--uplink-demand", "1"
    command = [SCRIPTS / "meshslot", "plan", *mesh, "--planner", "greedy:schedule", "--json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "loaded" in run.stderr
    assert {slot["direction"] for slot in json.loads(run.stdout)["slots"]} == {"down", "up"}
    assert meshslot("verify", *mesh, save(tmp_path, run.stdout)).status == 0


def test_an_entry_point_may_choose_its_own_routes(tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[meshslot.schedulers]\nmine=support.schedulers:search")
    monkeypatch.syspath_prepend(tmp_path)
    path = save(tmp_path, "from,to,target_demand\ns,A\ns,B\nA,C,1\nA,D,1\nB,D\n")
    papers, mine = (
        meshslot("plan", path, "--gateway", "s", "--planner", name, "--json").json
        for name in ("paper", "mine")
    )
    assert (papers["parents"]["D"], mine["parents"]["D"], mine["makespan"]) == ("A", "B", 3)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("best", "the planner is 'best', not one of paper, search, exact, schetree"),
        ("absent:schedule", "cannot be loaded: ModuleNotFoundError: No module named 'absent'"),
    ],
)
def test_a_wrong_name_gets_one_line(name, cause):
    run = meshslot("plan", CAMPUS, "--planner", name)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err


def test_evaluate_adds_a_line_and_keeps_its_meshes_along_the_axis(tmp_path):
    options = "--figure", 7, "--meshes", 2, "--steps", 0, "--out", tmp_path
    run = meshslot("evaluate", "--planner", PAPER, *options)
    assert f"figure  {PAPER} is shorter than the paper's plan by\n7a      0.0% to 0.0%" in run.out
    points = rows(tmp_path / "figure-7a.csv")
    assert len([point for point in points if point["line"] == PAPER]) == 6
    # Proposition 1 does not depend on the antennas.
    assert len({point["mean"] for point in points if point["line"] == "upper bound"}) == 1


def test_compare_gives_a_table_a_csv_file_and_a_plot(tmp_path):
    planners = "--planner", "schetree", "--planner", PAPER
    run = meshslot("compare", CAMPUS, FIGURE_3, *planners, "--out", tmp_path)
    assert (run.status, run.err) == (0, "")
    saved = rows(tmp_path / "comparison.csv")
    assert [(row["mesh"], row["planner"], int(row["makespan"])) for row in saved] == [
        (str(path), name, meshslot("plan", path, "--planner", name, "--json").json["makespan"])
        for path in (CAMPUS, FIGURE_3)
        for name in ("schetree", PAPER)
    ]
    head, campus = run.out.splitlines()[:2]
    assert head.split() == ["Mesh", "Lower", "bound", "schetree", PAPER]
    assert campus.split()[:3] == [str(CAMPUS), saved[0]["lower_bound"], saved[0]["makespan"]]
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_compare_goes_on_after_a_failure_or_a_bad_file(tmp_path):
    options = "--planner", MOODY, "--planner", "paper", "--out", tmp_path
    run = meshslot("compare", CAMPUS, FIGURE_3, *options, "--json")
    assert run.status == 1
    assert [result["makespan"] for result in run.json["results"]] == [None, 12, 3, 3]
    assert "schedulers.py, line" in run.json["results"][0]["failure"]
    assert run.err.startswith(f"error: {CAMPUS}: the scheduler '{MOODY}' failed")
    run = meshslot("compare", save(tmp_path, ""), CAMPUS, *options)
    assert run.status == 2
    assert "failed" in run.out
