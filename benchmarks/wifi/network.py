"""A namespace for each node on ns-3's air, run either as plain Wi-Fi or by meshslot."""

import hashlib
import json
import os
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from meshes import MBPS, Mesh, mcs
from traffic import INTERNET

HERE = Path(__file__).resolve().parent
SYSCTLS = "net.ipv4.ip_forward=1 net.ipv6.conf.default.accept_dad=0 " + " ".join(
    f"net.ipv4.conf.{which}.{key}=0"
    for which in ("all", "default")
    for key in ("rp_filter", "send_redirects")
)


def address(node: int) -> str:
    return f"10.77.0.{node + 1}"


def mac(node: int) -> str:
    return f"02:77:00:00:00:{node + 1:02x}"


def air_program() -> Path:
    source = HERE / "air.cc"
    program = Path(
        tempfile.gettempdir(), f"wifi-air-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"
    )
    if not program.exists():
        libraries = [
            f"-lns3-{name}"
            for name in ("core", "network", "mobility", "propagation", "traffic-control", "wifi")
        ]
        subprocess.run(
            ["g++", "-O2", "-std=c++17", source, "-o", program, *libraries, "-pthread"], check=True
        )
    return program


class Network(ExitStack):
    def __init__(self, mesh: Mesh, logs: Path | None = None) -> None:
        super().__init__()
        self.mesh = mesh
        self.internet = f"race-{os.getpid()}-internet"
        self.spaces = [f"race-{os.getpid()}-{node}" for node in range(mesh.size)]
        self.routers = {address(node): self.spaces[node] for node in mesh.routers}
        self.folder = logs or Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.folder.mkdir(parents=True, exist_ok=True)
        self.processes: dict[str, subprocess.Popen] = {}

    def build(self, *, rts: bool = False) -> None:
        for space in self.internet, *self.spaces:
            subprocess.run(["ip", "netns", "add", space], check=True)
            self.callback(subprocess.run, ["ip", "netns", "delete", space])
            subprocess.run(
                ["ip", "netns", "exec", space, "sysctl", "-qw", *SYSCTLS.split()], check=True
            )
            self.ip(space, "link set lo up")
        lines = [f"node {space}" for space in self.spaces] + ["rts"] * rts
        lines += [f"link {a} {b} {dbm} {mcs(dbm)}" for (a, b), dbm in self.mesh.signals.items()]
        call = ["chrt", "--fifo", "5", air_program()]
        self._air = subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.callback(stop, self._air)
        self._air.stdin.write("\n".join(lines))
        self._air.stdin.close()
        if self._air.stdout.readline() != "ready\n":
            raise SystemExit("the air did not start")
        for node, space in enumerate(self.spaces):
            self.ip(space, f"link set air0 address {mac(node)} up")
        self._lan("wan0", "198.18.0", range(self.mesh.gateways))

    def route_plainly(self) -> None:
        """Fixed best routes and neighbours, which spares plain Wi-Fi all routing traffic."""
        parents = self.mesh.parents()
        for node, space in enumerate(self.spaces):
            others = [
                f"neigh add {address(n)} lladdr {mac(n)} dev air0"
                for n in self.mesh.neighbours(node)
            ]
            self.ip(space, f"address add {address(node)}/32 dev air0", *others)
        for router, parent in parents.items():
            self.ip(self.spaces[router], f"route add default via {address(parent)} dev air0 onlink")
            hop = router
            while hop in parents:
                self.ip(
                    self.spaces[parents[hop]],
                    f"route add {address(router)} via {address(hop)} dev air0 onlink",
                )
                hop = parents[hop]
            self.ip(self.internet, f"route add {address(router)} via 198.18.0.{hop + 1}")

    def shape(self, share: float) -> None:
        """Hold each router's TCP, each way, to `share` of the fair rate, as an operator could."""
        limit = f"rate {share * self.mesh.fair_mbps() * 1514 / 1448}mbit"
        places = [(self.internet, "wan0", "dst", self.mesh.routers)]
        places += [(self.spaces[node], "air0", "src", [node]) for node in self.mesh.routers]
        for space, device, side, nodes in places:
            lines = [f"qdisc add dev {device} root handle 1: htb"]
            for node in nodes:
                tcp = f"match ip {side} {address(node)} match ip protocol 6 0xff"
                own = f"1:{node + 1}"
                lines += [
                    f"class add dev {device} parent 1: classid {own} htb {limit} quantum 1514",
                    f"qdisc add dev {device} parent {own} pfifo limit 20",
                    f"filter add dev {device} parent 1: protocol ip u32 {tcp} flowid {own}",
                ]
            subprocess.run(
                ["tc", "-netns", space, "-batch", "-"],
                input="\n".join(lines),
                text=True,
                check=True,
            )

    def start_meshslot(self, programs: Path, settings: dict, *, radio_only: bool) -> None:
        """Broker and controller run on the first gateway.

        With `radio_only`, routers have no other network, are told nothing of their clocks, and each
        has another monotonic clock.
        """
        self.ip(self.internet, "route add 10.77.0.0/24 via 198.18.0.1")
        if not radio_only:
            self._lan("mgmt0", "172.30.0", range(self.mesh.size))
        brokers = {"brokers": [f"mqtt://{'198.18.0.1' if radio_only else '172.30.0.1'}:1883"]}
        config = self.folder / "mosquitto.conf"
        config.write_text("listener 1883\nallow_anonymous true\nset_tcp_nodelay true\n")
        self.start("broker", 0, "mosquitto", "-c", config)
        self.start(
            "controller",
            0,
            programs / "meshslot",
            "controller",
            "--config",
            self._toml("controller", brokers | settings),
        )
        for node in range(self.mesh.size):
            agent = brokers | {"node": mac(node), "interface": "air0", "addresses": [address(node)]}
            if node < self.mesh.gateways:
                agent |= {
                    "gateway": True,
                    "wired_interface": "wan0",
                    "wired_address": f"198.18.0.{node + 1}",
                }
            call = [
                "env",
                f"PATH={self._iw(node)}:{os.environ['PATH']}",
                programs / "meshslot-agent",
            ]
            if node < self.mesh.gateways or not radio_only:
                agent["clock"] = "shared"
            else:
                call = [
                    "unshare",
                    "--time",
                    "--monotonic",
                    1009 * node,
                    "--boottime",
                    1009 * node,
                    *call,
                ]
            self.start(f"agent-{node}", node, *call, "--config", self._toml(f"agent-{node}", agent))

    def start(self, name: str, node: int, *call: object) -> None:
        log = self.enter_context((self.folder / f"{name}.log").open("a"))
        call = ("ip", "netns", "exec", self.spaces[node], *map(str, call))
        self.processes[name] = subprocess.Popen(call, stdout=log, stderr=log)
        self.callback(stop, self.processes[name])

    def air_counts(self) -> dict:
        """Ends the air."""
        self._air.terminate()
        return json.loads(self._air.stdout.read())

    def ip(self, space: str, *commands: str) -> None:
        subprocess.run(
            ["ip", "-netns", space, "-batch", "-"], input="\n".join(commands), text=True, check=True
        )

    def _lan(self, name: str, prefix: str, nodes: range) -> None:
        self.ip(
            self.internet,
            f"link add {name} up type bridge",
            f"address add {prefix}.254/24 dev {name}",
        )
        for node in nodes:
            port, space = f"{name}-{node}", self.spaces[node]
            self.ip(
                self.internet,
                f"link add {port} up master {name} type veth peer name {name} netns {space}",
            )
            self.ip(space, f"address add {prefix}.{node + 1}/24 dev {name}", f"link set {name} up")
            if name == "wan0":
                self.ip(space, f"route add default via {INTERNET}")

    def _toml(self, name: str, values: dict) -> Path:
        file = self.folder / f"{name}.toml"
        file.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items()))
        return file

    def _iw(self, node: int) -> Path:
        """A folder with an `iw` whose `station dump` says what this radio's driver would."""
        stations = "".join(
            f"Station {mac(other)} (on air0)\n\tinactive time:\t10 ms\n\tsignal:  \t{dbm:.0f} dBm\n"
            + "".join(
                f"\t{way} bitrate:\t{MBPS[mcs(dbm)]:.1f} MBit/s MCS {mcs(dbm)}\n"
                for way in ("tx", "rx")
            )
            + "\tauthorized:\tyes\n\tconnected time:\t900 seconds\n"
            for other, dbm in self.mesh.neighbours(node).items()
        )
        program = self.folder / f"bin-{node}" / "iw"
        program.parent.mkdir(exist_ok=True)
        program.write_text(
            "#!/bin/sh\n"
            f"case \"$*\" in *'station dump'*) printf %s '{stations}';; *) exit 1;; esac\n"
        )
        program.chmod(0o755)
        return program.parent


def stop(process: subprocess.Popen) -> None:
    process.terminate()
    try:
        process.wait(5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
