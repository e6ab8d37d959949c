"""`meshslot verify`, on plans as they were saved or edited."""

import json
import unicodedata

import pytest

from support.in_process import meshslot
from support.mesh_files import CSV, save

OPTIONS = "--antennas", 2, "--uplink-demand", 1


@pytest.fixture
def made(tmp_path):
    return meshslot("plan", save(tmp_path, CSV), "--planner", "paper", "--json", *OPTIONS).json


@pytest.fixture
def check(tmp_path):
    return lambda plan, *options: meshslot(
        "verify", save(tmp_path, CSV), save(tmp_path, plan, "plan"), *(options or OPTIONS)
    )


def test_a_saved_plan_is_valid_however_it_was_saved(made, check):
    text = json.dumps(made, ensure_ascii=False, indent=2)
    for saved in [
        json.dumps(made),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace('"7",', "7,").replace('"packets": 1', '"packets": "1"'),
        unicodedata.normalize("NFD", text),
    ]:
        assert check(saved) == (
            0,
            "The plan is valid: 3 routers served in 4 slots, without a collision.\n",
            "",
        )


def test_a_broken_rule_is_named_with_its_slot_and_node(made, check):
    run = check(made, "--antennas", 1, "--uplink-demand", 1)
    assert run.status == 1
    assert (
        "slot 1, node 'hall': antennas: it needs 2 of its own and 0 to cancel, and has 1\n"
        in run.out
    )
    assert "The plan is not valid" in run.out


def test_json(made, check):
    assert check(made, "--json", *OPTIONS).json == {"valid": True, "violations": []}
    run = check(made | {"makespan": 9}, "--json", *OPTIONS)
    detail = "it is 9, but there are 4 slots"
    assert run.status == 1
    assert run.json == {
        "valid": False,
        "violations": [{"rule": "makespan", "detail": detail, "node": None, "slot": None}],
    }


def test_a_file_that_is_no_plan_is_refused_and_not_judged(made, check):
    cut = json.dumps(made)[:-40]
    del made["slots"][1]["transmissions"][0]["to"]
    for saved, cause in [
        (made, "slots[1].transmissions[0]: to is missing"),
        (cut, "the JSON is cut off"),
        ({"type": "NetworkGraph"}, "this is no plan"),
    ]:
        run = check(saved)
        assert (run.status, run.out) == (2, "")
        assert cause in run.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "it is not JSON; save one with `plan --json`"), (["--json"], "plans of several meshes")],
)
def test_other_output_of_plan_is_named_for_what_it_is(tmp_path, check, options, cause):
    mesh = save(tmp_path, CSV)
    run = check(meshslot("plan", mesh, mesh, "--planner", "paper", *options).out)
    assert run.status == 2
    assert cause in run.err
