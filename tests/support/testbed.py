"""Real daemons in network namespaces that a test wires up itself.

The namespace `internet` has the broker, the controller and every bridge. Gateways reach it by
`wan0`, and nodes that are not radio-only by `mgmt0` too.
"""

import contextlib
import hashlib
import itertools
import json
import os
import random
import re
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support.daemons import AGENT, CONTROLLER, write_config
from support.namespaces import call_inside, require_root, run_inside
from support.programs import eventually, fetch, require, running

INTERNET, MANAGEMENT = "198.18.0.254", "172.30.0.254"
_SYSCTLS = {
    "ipv4/ip_forward": 1,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    "ipv6/conf/all/forwarding": 1,
    "ipv6/conf/default/accept_dad": 0,
}
_ANSWER = r"bytes from .* icmp_seq=(\d+) ttl"
_serials = itertools.count()


class Host:
    def __init__(self, stack, name, number):
        self.name, self.number = name, number
        self.namespace = f"bed-{os.getpid()}-{next(_serials)}-{name}"
        self.addresses = f"10.77.0.{number}", f"fd77::{number}"
        self.address, self.mac = self.addresses[0], f"02:77:00:00:00:{number:02x}"
        self.settings, self.agent, self._stack = {}, None, stack
        subprocess.run(["ip", "netns", "add", self.namespace], check=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", self.namespace])
        self.feed("sh -e", *(f"echo {n} > /proc/sys/net/{key}" for key, n in _SYSCTLS.items()))
        self.ip("link set lo up")

    def feed(self, command, *lines):
        inside = ["ip", "netns", "exec", self.namespace, *command.split()]
        subprocess.run(inside, input="\n".join([*lines, ""]), text=True, check=True)

    def ip(self, *commands):
        self.feed("ip -batch -", *commands)

    def run(self, *command):
        return run_inside(self.namespace, *map(str, command))

    def start(self, *command, env=None):
        inside = "ip", "netns", "exec", self.namespace
        return self._stack.enter_context(running(*inside, *command, env=env))

    def has_table(self):
        causes = re.findall(r" is (?:scheduled|in open time|cut off): (.*)", self.agent.output)
        return bool(causes) and causes[-1].endswith(("gives it windows", "is quiet"))

    def lose(self, percent, interface="air0", match=""):
        """Drop that share of the arriving packets that nftables' `match` selects."""
        require("nft")
        hook = f"type filter hook ingress device {interface} priority 0;"
        rule = f"{match} numgen random mod 100 <= {percent - 1} counter drop;"
        self.feed("nft -f -", f"table netdev loss {{ chain {interface} {{ {hook} {rule} }}; }}")

    def lost(self):
        counters = re.findall(r"counter packets (\d+)", self.run("nft", "list", "ruleset"))
        return sum(map(int, counters))

    def count(self, counter):
        """Read one of the kernel's IPv6 counters."""
        return int(re.search(rf"{counter}\s+(\d+)", self.run("cat", "/proc/net/snmp6"))[1])

    def pings(self, address, count=1, size=56):
        """Send so many pings, and give how many were answered."""
        options = "-n", "-c", count, "-i", 0.05, "-W", 1, "-s", size
        return len(set(re.findall(_ANSWER, self.run("ping", *options, address))))


class Testbed:
    __test__ = False

    def __init__(self, stack):
        self._stack, self.nodes, self._bridges = stack, [], set()
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.internet = Host(stack, "internet", 254)
        self.internet.address, _ = self.internet.addresses = INTERNET, "fd18::254"
        self.programs = {}

    def node(self, name, *, gateway=False, radio_only=False):
        """Make a host. The internet sends all of the mesh's packets to the one gateway."""
        host = Host(self._stack, name, number := len(self.nodes) + 1)
        self.nodes.append(host)
        broker = INTERNET if radio_only else MANAGEMENT
        host.settings = {
            "node": name,
            "interface": "air0",
            "addresses": host.addresses,
            "brokers": [f"mqtt://{broker}:1883"],
            "priority": 0,
        }
        if not radio_only:
            self._plug(host, "mgmt0", "mgmt0", f"{MANAGEMENT}/24")
            host.ip(f"address add 172.30.0.{number}/24 dev mgmt0")
            host.settings["clock"] = "shared"
        if gateway:
            self._plug(host, "wan0", "wan0", f"{INTERNET}/24", "fd18::254/64")
            for own, length, routers in (
                (f"198.18.0.{number}", 24, "10.77.0.0/24"),
                (f"fd18::{number}", 64, "fd77::/64"),
            ):
                host.ip(f"address add {own}/{length} dev wan0")
                self.internet.ip(f"route add {routers} via {own}")
            host.settings["gateway"] = True
        return host

    def hop(self, one, other, interface="air0"):
        """Join two hosts by a veth pair."""
        one.ip(f"link add {interface} up type veth peer name {interface} netns {other.namespace}")
        other.ip(f"link set {interface} up")

    def segment(self, bridge, *hosts, interface="air0", mtu=1500):
        """Put hosts on a bridge, which silently drops what is over its `mtu`."""
        for host in hosts:
            port = self._plug(host, interface, bridge)
            # As on a radio, each datagram is a packet of its own.
            host.ip(f"link set {interface} gso_max_segs 1")
            self.internet.ip(f"link set {port} mtu {mtu}")

    def start_broker(self, *lines):
        """`lines` stand in place of a listener that takes anyone."""
        config = self.folder / "mosquitto.conf"
        lines = lines or ("listener 1883", "allow_anonymous true")
        config.write_text("\n".join(["user root", "set_tcp_nodelay true", *lines, ""]))
        broker = self.programs["broker"] = self.internet.start(require("mosquitto"), "-c", config)
        broker.wait_for(" running")
        return broker

    def start_controller(self, program=CONTROLLER, **settings):
        settings = {"brokers": ["mqtt://127.0.0.1:1883"]} | settings
        config = write_config(self.folder / "controller.toml", **settings)
        self.programs["controller"] = self.internet.start(*program, "--config", config)
        return self.programs["controller"]

    def start_agent(self, host, program=AGENT, **settings):
        """The settings stay for the host's next agent."""
        host.settings |= settings
        config = write_config(self.folder / f"{host.name}.toml", **host.settings)
        host.agent = self.programs[host.name] = host.start(*program, "--config", config)
        return host.agent

    def start_all(self, **settings):
        self.start_broker()
        self.start_controller()
        for host in self.nodes:
            self.start_agent(host, **settings)

    def whole_status(self):
        url = "http://127.0.0.1:9780/status.json"
        return json.loads(call_inside(self.internet.namespace, fetch, url)[1] or '{"nodes": []}')

    def status(self, host):
        """Give what the controller says of a node, which may be nothing."""
        nodes = self.whole_status()["nodes"]
        return next((node for node in nodes if node["id"] == host.settings["node"]), {})

    def wait_for(self, condition, seconds=120):
        """As `eventually`, but it gives up as soon as a program has crashed."""

        def holds():
            assert not self.crashed()
            return condition()

        return eventually(holds, seconds)

    def crashed(self):
        return [name for name, one in self.programs.items() if "Traceback" in one.output]

    def wait_until_answering(self, *hosts, size=56):
        for host in hosts:
            self.wait_for(lambda host=host: self.internet.pings(host.address, 3, size) == 3)

    def wait_until_admitted(self, *hosts):
        """The controller serves them, and they follow its tables."""
        for host in hosts:
            self.wait_for(lambda host=host: host.has_table() and self.status(host).get("served_by"))

    def _plug(self, host, interface, bridge, *addresses):
        if bridge not in self._bridges:
            self._bridges.add(bridge)
            self.internet.ip(
                f"link add {bridge} up type bridge mcast_snooping 0",
                *(f"address add {address} dev {bridge}" for address in addresses),
            )
        port = f"{bridge}-{host.number}"
        peer = f"name {interface} address {host.mac} netns {host.namespace}"
        self.internet.ip(f"link add {port} up master {bridge} type veth peer {peer}")
        host.ip(f"link set {interface} up")
        return port


@contextlib.contextmanager
def make_testbed():
    """A failure carries the end of each program's log."""
    require_root()
    with contextlib.ExitStack() as stack:
        bed = Testbed(stack)
        try:
            yield bed
            assert not bed.crashed()
        except BaseException as error:
            for name, program in bed.programs.items():
                error.add_note("\n".join([f"--- {name}", *program.output.splitlines()[-30:]]))
            raise


def answered(ping):
    """Give the sequence numbers to which a running ping has had an answer."""
    return set(map(int, re.findall(_ANSWER, ping.output)))


def assert_tcp_arrives_intact(sender, receiver, address, size=1_000_000):
    data = random.Random(0).randbytes(size)
    family = socket.AF_INET6 if ":" in address else socket.AF_INET

    def listen():
        return socket.create_server((address, 0), family=family)

    with (
        call_inside(receiver.namespace, listen) as server,
        call_inside(
            sender.namespace, socket.create_connection, server.getsockname()[:2], 60
        ) as sending,
        server.accept()[0] as receiving,
        ThreadPoolExecutor(1) as pool,
    ):
        receiving.settimeout(60)
        received = pool.submit(hashlib.file_digest, receiving.makefile("rb"), "sha256")
        sending.sendall(data)
        sending.shutdown(socket.SHUT_WR)
        assert received.result().digest() == hashlib.sha256(data).digest()


def start_udp_stream(sender, receiver, mbps):
    """It runs until the testbed ends."""
    iperf = require("iperf3"), "--forceflush"
    receiver.start(*iperf, "--server", "--one-off").wait_for("listening")
    options = "--udp", "--bitrate", f"{mbps}M", "--length", 1400, "--time", 3600
    stream = sender.start(*iperf, "--client", receiver.address, *options)
    stream.wait_for("connected to")
    return stream
