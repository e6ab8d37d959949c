"""`Routes` on a real kernel, in a network namespace whose other programs get in its way."""

import asyncio
import contextlib
import ctypes
import functools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from meshslot_agent.linux.routes import Routes
from meshslot_agent.linux.tun import Tun
from meshslot_protocol.errors import InputError
from support.namespaces import require_root
from support.programs import require

CLONE_NEWNET = 0x40000000
EVERYTHING = "0.0.0.0/0", "::/0"
BROKERS = "198.51.100.7", "2001:db8::7"
OTHERS = "198.51.100.8", "2001:db8::8"


def ip(*commands):
    batch = [require("ip"), "-force", "-batch", "-"]
    return subprocess.run(batch, input="\n".join(commands), capture_output=True, text=True).stdout


def ways(*addresses):
    """The device by which the kernel would send to each."""
    return [ip(f"route get {a}").partition(" dev ")[2].partition(" ")[0] for a in addresses]


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


def on_a_host(story):
    """Run a coroutine in a new namespace, which has a management network on eth0."""

    def run(**fixtures):
        assert ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0
        ip("link add eth0 up type veth peer name switch", "link set switch up")
        ip("address add 192.0.2.2/24 dev eth0", "address add fd00::2/64 dev eth0 nodad")
        asyncio.run(story(**fixtures))

    @functools.wraps(story)
    def test(**fixtures):
        require_root()
        with ThreadPoolExecutor(1) as thread:
            thread.submit(run, **fixtures).result()

    return test


def add_defaults(metric):
    ip(*(f"route add default via {at} metric {metric}" for at in ("192.0.2.1", "fd00::1")))


@contextlib.asynccontextmanager
async def agent(*metric, upward=EVERYTHING, **options):
    device = Tun("mesh", offload=False)
    routes = Routes("mesh", ["10.77.0.2", "fd77::2"], **options)
    routes.configure(upward, 1400, *metric)
    routes.task = asyncio.create_task(routes.run())
    try:
        yield routes
    finally:
        routes.task.cancel()
        await asyncio.wait([routes.task])
        os.close(device.file)


def state_of_the_device():
    shown = ip("route show table all default", "address show mesh scope global")
    return sorted(shown.splitlines())


@on_a_host
async def test_what_another_program_removes_comes_back(caplog):
    async with agent():
        await until(lambda: ways(*OTHERS) == ["mesh", "mesh"])
        good = state_of_the_device()
        for damage in (
            ["route del default", "route del ::/0"],
            ["address flush dev mesh"],
            ["link set mesh mtu 1000"],
            ["link set mesh down", "link set mesh up"],
        ):
            ip(*damage)
            assert state_of_the_device() != good
            await until(lambda: state_of_the_device() == good)
    assert caplog.messages == ["mesh is down, so this node only relays"]


@on_a_host
async def test_a_gateway_gets_its_routers_back_and_ends_with_its_device():
    async with agent() as routes:
        routes.serve({"10.77.0.3/32", "fd77::3/128"})
        await until(lambda: ways("10.77.0.3", "fd77::3") == ["mesh", "mesh"])
        ip("route flush dev mesh")
        await until(lambda: ways("10.77.0.3") == ["mesh"])
        assert ways(*OTHERS) == ["", ""]
        ip("link del mesh")
        with pytest.raises(InputError, match="TUN device mesh: No such device"):
            await asyncio.wait_for(routes.task, 30)


@on_a_host
async def test_a_default_route_that_wins_is_named_once_with_the_cure(caplog):
    ip("route add default via 192.0.2.1", "route add default via fd00::1 metric 600")
    async with agent() as routes:
        await until(lambda: ip("route show default dev mesh"))
        routes.configure([*EVERYTHING, "10.9.0.0/16"], 1400)
        await until(lambda: ways("10.9.0.1") == ["mesh"])
        assert ways(*OTHERS) == ["eth0", "eth0"]
        routes.configure([*EVERYTHING, "0.0.0.0/1", "128.0.0.0/1"], 1400, 599)
        await until(lambda: ways(*OTHERS) == ["mesh", "mesh"])
    assert caplog.messages == [
        "the host's own IPv4 default route wins over the mesh's; to use the mesh, remove it, "
        "or list 0.0.0.0/1 and 128.0.0.0/1 in routes",
        "the host's own IPv6 default route wins over the mesh's; to use the mesh, remove it, "
        "or set route_metric below 600",
    ]


@pytest.mark.parametrize(
    ("metric", "upward"),
    [(0, EVERYTHING), (32768, ["0.0.0.0/1", "128.0.0.0/1", "::/1", "8000::/1"])],
)
@on_a_host
async def test_winning_leaves_the_way_to_the_broker_alone(metric, upward, caplog):
    add_defaults(100)
    async with agent(metric, upward=upward, brokers=BROKERS):
        await until(lambda: ways(*OTHERS) == ["mesh", "mesh"])
        assert ways(*BROKERS) == ["eth0", "eth0"]
    assert ip(*(f"route show table all {broker}" for broker in BROKERS)) == ""
    assert caplog.messages == []


@on_a_host
async def test_a_broker_is_pinned_only_while_the_host_has_a_way_to_it(caplog):
    ip(f"route add {BROKERS[0]} via 192.0.2.9 proto 77")  # as a killed agent leaves it
    async with agent(50, brokers=BROKERS):
        await until(lambda: ways(*BROKERS) == ["mesh", "mesh"])
        ip("route add default dev eth0 metric 100")
        ip("route add default metric 100 nexthop via fd00::1 nexthop via fd00::3")
        await until(lambda: ways(*BROKERS) == ["eth0", "eth0"])
        ip("link set switch down")
        await until(lambda: ways(*BROKERS) == ["mesh", "mesh"])
    assert caplog.messages == []


@on_a_host
async def test_a_brokers_name_is_looked_up_and_a_longer_prefix_still_leads_into_the_mesh():
    async def look_up(name, *_, **__):
        return [(0, 0, 0, "", (address, 0)) for address in {"broker.test": BROKERS}[name]]

    asyncio.get_running_loop().getaddrinfo = look_up
    add_defaults(100)
    async with agent(50, upward=[*EVERYTHING, "2001:db8::/32"], brokers=["broker.test"]):
        await until(lambda: ways(*OTHERS) == ["mesh", "mesh"])
        assert ways(*BROKERS) == ["eth0", "mesh"]


def test_only_the_needed_part_of_pyroute2_is_loaded_until_more_is_used():
    script = (
        "import sys, meshslot_agent.linux.routes; print('pyroute2.ndb' in sys.modules);"
        "from pyroute2 import NDB; print(NDB.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\nNDB\n"
