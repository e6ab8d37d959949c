"""Heavy meshes are planned in 2 GB, or refused in one line that names a limit."""

import resource
import subprocess

import pytest

from support.in_process import meshslot
from support.mesh_files import save
from support.programs import SCRIPTS


def star(folder, routers, packets):
    rows = (f"g,r{number},yes,{packets}\n" for number in range(routers))
    return save(folder, "source,target,source_gateway,target_demand\n" + "".join(rows))


def chain(folder, nodes):
    rows = (f"n{number},n{number + 1},{number == 0}\n" for number in range(nodes - 1))
    return save(folder, "source,target,source_gateway\n" + "".join(rows))


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda f: star(f, 19, 10**6), [], "19000000 packet hops in one direction, over the limit"),
        (lambda f: chain(f, 6000), ["--json"], "17997000 packet hops in one direction, over the"),
        (lambda f: star(f, 1, 10**6), ["--full"], "over the limit of 250000 for --full"),
    ],
)
def test_refusals_name_their_limit(tmp_path, make, options, cause):
    run = meshslot("plan", make(tmp_path), *options)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err


@pytest.mark.parametrize(
    ("routers", "packets", "option", "makespan"),
    [(19_999, 1, "--json", '"makespan": 19999,'), (4, 10**6, "--seed=0", "4,000,000 slots")],
)
def test_the_widest_and_the_longest_plan_fit_into_2_gb(
    tmp_path, routers, packets, option, makespan
):
    run = subprocess.run(
        [SCRIPTS / "meshslot", "plan", star(tmp_path, routers, packets), option, "--planner=paper"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert makespan in run.stdout


def test_json_that_is_written_in_many_pieces_is_whole(tmp_path):
    made = meshslot("plan", star(tmp_path, 1, 40_000), "--uplink-demand", 30_000, "--json").json
    down, up = (
        {"direction": way, "transmissions": [{"from": a, "to": b, "router": "r0", "packets": 1}]}
        for way, a, b in (("down", "g", "r0"), ("up", "r0", "g"))
    )
    assert made["slots"] == [down] * 40_000 + [up] * 30_000


def test_a_deep_tree_is_not_indented_without_end(tmp_path):
    out = meshslot("plan", chain(tmp_path, 1000), "--demand", 0, "--full").out
    assert out.endswith("\n" + "   " * 99 + "└─ n999  (999 hops out)\n")
