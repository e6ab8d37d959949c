"""`meshslot evaluate`, and the arithmetic behind its verdicts."""

import csv
import statistics

import pytest

from meshslot_controller.evaluation.claims import judge, savings
from meshslot_controller.evaluation.experiments import EXPERIMENTS, Point, margin
from support.in_process import meshslot

SMALL = "--meshes", 2, "--steps", 50


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_figure_gives_csv_a_plot_and_the_same_points_again(tmp_path):
    out = tmp_path / "new" / "folder"
    run = meshslot("evaluate", "--figure", 5, "--out", out, "--json", *SMALL)
    assert (run.status, run.err) == (0, "")
    assert (out / "figure-5.png").read_bytes().startswith(b"\x89PNG")
    saved = rows(out / "figure-5.csv")
    assert [float(row["mean"]) for row in saved] == [p["mean"] for p in run.json["points"]]
    for packets in "123456":
        slots = {row["line"]: float(row["mean"]) for row in saved if row["x"] == packets}
        assert slots["search"] <= slots["Algo-PB"]
        assert slots["lower bound"] <= slots["Algo-PB"] <= slots["upper bound"]
        assert slots["lower bound"] <= slots["ScheTree"] <= slots["upper bound"]
    again = meshslot("evaluate", "--figure", 5, "--out", tmp_path, *SMALL)
    assert rows(tmp_path / "figure-5.csv") == saved
    assert "Algo-PB above lower bound, at most" in again.out
    assert "2 meshes a point, too few to judge by" in again.out


def test_a_figure_of_forests(tmp_path):
    run = meshslot("evaluate", "--figure", 10, "--out", tmp_path, "--json", "--quick", *SMALL)
    loads = {(p["x"], p["line"]): p["mean"] for p in run.json["points"] if p["metric"] == "load"}
    for gateways in 2, 3, 4, 5:
        assert max(loads[gateways, "ILP"], loads[gateways, "Algo-FC"]) <= loads[gateways, "BFS"]
    assert [row["paper_percent"] for row in rows(tmp_path / "claims.csv")] == [
        "6.7",
        "60.1",
        "44.4",
    ]


def test_each_experiment_varies_what_its_axis_says():
    def measure(mesh, axis):
        router = mesh.nodes[mesh.ids[-1]]
        return {
            "packets for each router": router.demand,
            "nodes": len(mesh.ids),
            "antennas": router.antennas,
            "degree": round(2 * len(mesh.links) / len(mesh.ids)),
            "gateways": len(mesh.gateways),
        }[axis]

    assert [e.figure for e in EXPERIMENTS] == ["5", "6", "7a", "7b", "8", "9", "10"]
    for experiment in EXPERIMENTS:
        for x in experiment.values[0], experiment.values[-1]:
            assert measure(experiment.mesh(x, 0), experiment.axis) == x


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    run = meshslot("evaluate", "--out", tmp_path / "file")
    assert (run.status, run.err) == (
        2,
        f"error: cannot write to {tmp_path / 'file'}: File exists\n",
    )


def test_a_claim_is_judged_at_its_worst_point():
    loads = {"Algo-FC": (100, 105), "ILP": (100, 100), "BFS": (200, 420), "WFR": (200, 210)}
    points = [
        Point("10", "gateways", x, "load", line, mean, 0, 2)
        for line, means in loads.items()
        for x, mean in enumerate(means)
    ]
    assert [(v.our_percent, v.other_reading_percent, v.holds) for v in judge(points)] == [
        (5, 4.8, True),
        (50, 100, False),
        (50, 100, True),
    ]


def test_savings_are_those_of_search_against_the_papers_own_plan():
    slots = {"Algo-FC": (10, 20), "BFS": (9, 40), "search": (9, 15)}
    points = [
        Point("8", "nodes", x, "slots", line, mean, 0, 2)
        for line, means in slots.items()
        for x, mean in enumerate(means)
    ]
    assert savings(points) == {"8": (10, 25)}


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (3, 4.303), (10, 2.262), (50, 2.010)])
def test_intervals_agree_with_the_table_of_students_t(count, t):
    values = range(count)
    assert margin(values) == pytest.approx(t * statistics.stdev(values) / count**0.5, rel=1e-3)
