"""Traffic flows while a mesh of the first release is upgraded, one process at a time.

The mesh is the chain g - a - r, and C is its controller.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.daemons import AGENT, CONTROLLER
from support.in_process import ROOT
from support.namespaces import require_root
from support.release import unpack_release
from support.testbed import INTERNET, assert_tcp_arrives_intact, make_testbed

PACKAGES = "protocol", "agent", "controller", "deploy"
QUICK = {"planner": "paper", "max_lead_ms": 300, "batch_slots": 30, "min_batch_slots": 10}
ORDERS = {
    "controller first": ("Cgar", False),
    "controller last, old ACL": ("ragC", True),
    "relay first": ("aCrg", False),
}
RELEASED_AGENT = "from meshslot_agent.cli import main; main()"
RELEASED_CONTROLLER = """
from meshslot_controller import cli, planning
planning.load_kernels = lambda *_: None
cli.main()
"""
"""The paper's planner runs uncompiled, which for three nodes is far quicker than compiling it."""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The folder with the release's files. It needs no package that this version lacks."""
    return unpack_release(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def upgrades(released, request):
    """They mostly wait, so all those that are selected run at once."""
    require_root()
    tests = (item for item in request.session.items if item.path == request.path)
    names = [test.callspec.params["name"] for test in tests]
    with ThreadPoolExecutor(len(names)) as pool:
        yield {name: pool.submit(upgrade, released, *ORDERS[name]) for name in names}


def upgrade(released, order, old_acl):
    path = ":".join(str(released / package) for package in PACKAGES)
    python = "env", f"PYTHONPATH={path}", "NUMBA_DISABLE_JIT=1", sys.executable, "-P", "-c"
    with make_testbed() as bed:
        hosts = {name: bed.node(name, gateway=name == "g") for name in "gar"}
        bed.segment("air", *bed.nodes)
        for one, other in "gr", "rg":
            hosts[one].lose(100, match=f"ether saddr {hosts[other].mac}")
        # The broker takes each client's word for its user name, and holds it to the ACL.
        acl = (released if old_acl else ROOT) / "deploy/mosquitto/acl"
        bed.start_broker("listener 1883", "allow_anonymous true", f"acl_file {acl}")

        def start(name, *, new):
            if old := bed.programs.get("controller" if name == "C" else name):
                old.stop()
            if name == "C":
                program = CONTROLLER if new else (*python, RELEASED_CONTROLLER, "controller")
                bed.start_controller(program, username="controller@1", **QUICK)
            else:
                program = AGENT if new else (*python, RELEASED_AGENT)
                bed.start_agent(hosts[name], program, username=name)

        for name in order[1:]:
            start(name, new=False)
        for count, name in enumerate(order, 1):
            start(name, new=True)
            assert_traffic_flows(bed, [hosts[one] for one in order[:count] if one in hosts])
            assert not bed.crashed()


def assert_traffic_flows(bed, new_hosts):
    """Under the controller's tables, since new agents would also carry it without."""
    _, relay, leaf = bed.nodes
    bed.wait_for(lambda: all(bed.status(host).get("served_by") for host in bed.nodes))
    bed.wait_for(lambda: bed.whole_status()["executed"]["tables"])
    bed.wait_until_admitted(*new_hosts)
    bed.wait_until_answering(leaf, relay, size=1200)
    assert_tcp_arrives_intact(bed.internet, leaf, leaf.address, size=20_000)
    assert_tcp_arrives_intact(leaf, bed.internet, INTERNET, size=20_000)


@pytest.mark.parametrize("name", ORDERS)
def test_traffic_flows_after_each_step_of_an_upgrade(upgrades, name):
    upgrades[name].result()  # Raises what `assert_traffic_flows` found.
