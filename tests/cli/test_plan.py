"""`meshslot plan`, as a user meets it."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from meshslot_controller.formats import to_netjson
from meshslot_controller.planning import field_mesh
from support.in_process import EXAMPLES, meshslot
from support.mesh_files import meshviewer, netjson, save
from support.programs import SCRIPTS, running

TOWN = EXAMPLES / "town.json"
ODD_NAMES = ["<b>x</b>", "a/b+#", "Küche 1", "[red]r[/red]", "$x^2$", "_under"]


def star(folder, names):
    return save(folder, netjson(names, [(names[0], name) for name in names[1:]]))


def test_text_shows_totals_loads_trees_and_slots():
    run = meshslot("plan", EXAMPLES / "figure-3.json", "--planner", "paper")
    assert (run.status, run.err) == (0, "")
    head, loads, trees, slots = (part.splitlines() for part in run.out.split("\n\n"))
    assert head[1:3] == [
        "Serves       3 routers from 1 gateway: 4 packets down, 0 up",
        "Makespan     3 slots, which meets the lower bound and so is optimal",
    ]
    assert loads == [
        "Gateway  Routers  Depth  Down  Up  Load",
        "s              3      2     4   0     8",
    ]
    assert trees == ["s", "├─ A  (1 down)", "│  └─ C  (2 down)", "└─ B  (1 down)"]
    assert slots[3] == "   3  down  s → A (1 × A); s → B (1 × B)"  # noqa: RUF001


def test_a_terminal_without_unicode_gets_plain_signs(tmp_path):
    out = meshslot("plan", star(tmp_path, ["s", "A", "Küche"]), encoding="ascii").out
    assert "s\n|- A  (1 down)\n`- K\\xfcche  (1 down)\n" in out
    assert "s -> A (1 x A)" in out


def test_json_has_the_documented_keys(tmp_path):
    made = meshslot("plan", save(tmp_path, netjson(["s", "A", "B"], [("s", "A")])), "--json").json
    assert made.pop("plan_seconds") > 0
    hop = {"from": "s", "to": "A", "router": "A", "packets": 1}
    assert made == {
        "makespan": 1,
        "lower_bound": 1,
        "planner": "search",
        "forest": "fc",
        "timed_out": False,
        "loads": {"s": 2},
        "parents": {"A": "s"},
        "unreachable": ["B"],
        "slots": [{"direction": "down", "transmissions": [hop]}],
    }


def test_a_bad_file_does_not_stop_the_others(tmp_path):
    files = [EXAMPLES / "figure-3.json", save(tmp_path, ""), EXAMPLES / "campus.csv"]
    run = meshslot("plan", *files, "--json", "--planner", "paper")
    assert (run.status, run.err) == (2, f"error: {files[1]}: the file is empty\n")
    assert [json.loads(line)["file"] for line in run.out.splitlines()] == list(map(str, files[::2]))


def test_no_usable_link_is_no_error(tmp_path):
    graph = meshviewer()
    graph["links"] = [link | {"type": "other"} for link in graph["links"]]
    run = meshslot("plan", save(tmp_path, graph), "--json", "--prove", "--plot", tmp_path / "a.svg")
    assert run.status == 0
    assert (run.json["slots"], run.json["unreachable"]) == ([], ["7", "Küche 1", "barn"])
    assert "no router is reachable; see --link-types" in run.err
    assert meshslot("plan", tmp_path / "mesh", "--json", "--link-types", "wifi,Other").json["slots"]


def test_a_large_plan_is_abridged_unless_asked_for_in_full(tmp_path):
    mesh = field_mesh(400, 4, seed=1)
    arguments = "plan", save(tmp_path, to_netjson(mesh)), "--planner", "paper"
    short, full = meshslot(*arguments).out, meshslot(*arguments, "--full").out
    assert short.count("\n") < 130
    assert "--full shows all" in short
    assert "--full" not in full
    assert all(f"─ {name}" in full for name in set(mesh.ids) - set(mesh.gateways))


def test_a_long_schedule_says_how_many_slots_are_left_out(tmp_path):
    out = meshslot("plan", star(tmp_path, ["s", "A"]), "--demand", 5000).out
    assert out.splitlines()[-2].startswith("  40  down")
    assert out.endswith("... 4,960 more slots; --full shows all\n")


def test_names_stay_text_in_the_terminal_in_json_and_in_plots(tmp_path):
    path, picture = star(tmp_path, ODD_NAMES), tmp_path / "plan.svg"
    out = meshslot("plan", path, "--prove", "--plot", picture).out
    labels = [text.text for text in ElementTree.parse(picture).iterfind(".//{*}text")]
    for name in ODD_NAMES:
        assert name in out
        assert labels.count(name) == 2, "once in the forest, and once in the chart"
    assert meshslot("plan", path, "--json").json["parents"].keys() == set(ODD_NAMES[1:])


def test_control_characters_reach_neither_the_terminal_nor_the_plot(tmp_path):
    path, picture = star(tmp_path, ["\x1b[2Js", "a\nb", "c\0"]), tmp_path / "plan.svg"
    out = meshslot("plan", path, "--prove", "--plot", picture).out
    assert all(line.isprintable() for line in out.split("\n"))
    assert "a\\nb" in out
    assert "c\\x00" in ElementTree.parse(picture).getroot().itertext()


def test_the_plot_is_written_even_if_nobody_reads_the_text(tmp_path):
    command = [
        SCRIPTS / "meshslot",
        "plan",
        TOWN,
        "--planner",
        "paper",
        "--plot",
        tmp_path / "town.PNG",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert (tmp_path / "town.PNG").read_bytes().startswith(b"\x89PNG")


def test_bounds_gives_the_papers_propositions():
    arguments = "plan", EXAMPLES / "figure-2.json", "--bounds", "--planner", "paper"
    assert meshslot(*arguments, "--json").json["tree_bounds"] == {"s": {"lower": 5, "upper": 15}}
    assert "Lower bound  Upper bound\ns" in meshslot(*arguments).out


def test_forests_and_weights_can_be_chosen():
    def loads(*options):
        arguments = "plan", EXAMPLES / "figure-4.json", "--planner", "schetree", "--json"
        return list(meshslot(*arguments, *options).json["loads"].values())

    assert loads() == [8, 8, 5]
    assert loads("--forest", "bfs") == loads("--forest", "wfr") == [11, 8, 2]
    assert max(loads("--forest", "ilp")) == 8
    assert loads("--forest", "bfs", "-a", 2, "-b", 0) == [8, 6, 2]


def test_prove_gives_the_gap_and_the_bottleneck(tmp_path):
    # Algo-FC puts C and D behind A, which takes 4 slots; with D behind B, 3 would do.
    path = save(tmp_path, "from,to,target_demand\ns,A\ns,B\nA,C,1\nA,D,1\nB,D\n")
    made = meshslot("plan", path, "--gateway", "s", "--planner", "paper", "--prove", "--json").json
    assert (made["makespan"], made["lower_bound"], made["optimal"]) == (4, 3, False)
    assert (made["gap"], made["bottleneck"]["nodes"]) == (pytest.approx(1 / 3), ["s"])
    out = meshslot("plan", EXAMPLES / "campus.csv", "--planner", "paper", "--prove").out
    assert "no plan is shorter than 12: optimal" in out
    assert "Bottleneck   The downlink through router 'canteen' and the hops before it" in out


def test_solvers_say_when_time_ran_out():
    run = meshslot("plan", TOWN, "--planner", "exact", "--budget-ms", 0, "--prove-ms", 0)
    assert run.status == 0
    assert "the solver's time ran out (--budget-ms)" in run.out
    assert "time ran out (--prove-ms)" in run.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--plot", "plan.pdf"], "the name must end in .svg or .png"),
        (["--plot", "plan.svg", TOWN], "--plot draws one mesh, but there are 2 files"),
        (["--plot", TOWN / "plan.svg", "--steps", 0], "plan.svg: Not a directory"),
        (["--budget-ms", "nan"], "the budget is nan ms"),
        (["--budget-ms", 5, "--steps", 5], "not both"),
        (["--steps", -1], "the number of steps is -1"),
        (["-a", -1], "the weight a is -1.0"),
        (["-b", 1e308], "a weight is 1e+308, over 1e+12"),
        (["--uplink-demand", 10**20], f"--uplink-demand is {10**20}, not 0 to 1000000"),
        (["--min-quality", 30], "--min-quality is 30.0, not 0 to 1"),
    ],
)
def test_bad_options_get_one_line(options, cause):
    run = meshslot("plan", TOWN, *options)
    assert run.status == 2
    assert cause in run.err
    assert run.err.count("\n") == 1
    assert f"{TOWN}:" not in run.err


def test_a_full_disk_gets_one_line():
    command = [SCRIPTS / "meshslot", "plan", TOWN, "--planner", "paper", "--json"]
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert run.stderr.endswith("No space left on device\n")
    assert "Traceback" not in run.stderr


def test_a_closed_standard_output_is_no_error():
    command = ["sh", "-c", '"$0" controller --check >&-', SCRIPTS / "meshslot"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize("option", ["--budget-ms", "--prove-ms"])
def test_ctrl_c_ends_a_long_search_or_proof_quietly(tmp_path, option):
    quick, hard = star(tmp_path, ["s", "A"]), field_mesh(300, 5, seed=1)
    endless = [save(tmp_path, to_netjson(hard), "hard")] * 500
    with running(SCRIPTS / "meshslot", "plan", quick, *endless, option, 600_000) as planning:
        planning.wait_for("Makespan")
        time.sleep(1)
        assert planning.stop(signal.SIGINT) in (-signal.SIGINT, 130)
        assert "Traceback" not in planning.output


def test_help_and_refusals_do_not_wait_for_heavy_packages(tmp_path):
    script = f"""
import contextlib, sys
from meshslot_controller.cli import main
for sys.argv[1:] in (
    ["--help"], ["plan", "--help"], ["verify", "-h"], ["evaluate", "--help"],
    ["plan", {str(save(tmp_path, "{"))!r}],
):
    with contextlib.suppress(SystemExit):
        main()
print("loaded:", *sys.modules.keys() & {{"numba", "numpy", "matplotlib", "highspy", "networkx"}})
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.endswith("loaded:\n")
    assert run.stdout.count("Example:") == 4
    assert "<bool>" not in run.stdout
    assert "cut off" in run.stderr
