"""TCP over one veth hop, through meshslot and through wireguard-go, and what an agent costs.

    sudo PYTHONPATH=tests .venv/bin/python benchmarks/one_hop.py [--seconds 10] [--up]

Needs Debian's iperf3, mosquitto, wireguard-go and wireguard-tools. Broker and controller run too.
"""

import argparse
import json
import re
import subprocess
import time
from pathlib import Path

from support.programs import eventually, require
from support.testbed import make_testbed

WARM_UP_SECONDS, SETTLE_SECONDS, IDLE_SECONDS = 2, 6, 10
WIREGUARD_PORT = 51820


def cpu_seconds(host):
    threads = Path(f"/proc/{host.agent.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def peak_bytes(host):
    status = Path(f"/proc/{host.agent.process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def busiest_core_share(hosts):
    before, began = {host: cpu_seconds(host) for host in hosts}, time.monotonic()
    time.sleep(IDLE_SECONDS)
    return max(cpu_seconds(host) - before[host] for host in hosts) / (time.monotonic() - began)


def tcp_mbps(sender, receiver, address, seconds):
    eventually(lambda: sender.pings(address))
    receiver.start("iperf3", "--server", "--one-off", "--forceflush").wait_for("listening")
    options = "--congestion", "cubic", "--omit", WARM_UP_SECONDS, "--time", seconds, "--json"
    client = sender.start("iperf3", "--client", address, *options)
    if client.process.wait(seconds + 60):
        raise SystemExit(client.output)
    return json.loads(client.output)["end"]["sum_received"]["bits_per_second"] / 1e6


def start_wireguard(folder, hosts):
    """Give each end's process."""
    keys = {host: subprocess.check_output([require("wg"), "genkey"], text=True) for host in hosts}
    for host, peer in hosts, hosts[::-1]:
        # Its control socket is a file named after the device, which no namespace hides.
        device = f"wg{host.agent.process.pid}"
        tunnel = host.start(require("wireguard-go"), "--foreground", device)
        socket = Path(f"/var/run/wireguard/{device}.sock")
        eventually(socket.exists)
        (key := folder / f"{device}.key").touch(0o600)
        key.write_text(keys[host])
        public = subprocess.check_output(["wg", "pubkey"], input=keys[peer], text=True).strip()
        host.feed(
            f"wg set {device} private-key {key} listen-port {WIREGUARD_PORT} peer {public} "
            f"allowed-ips 10.78.0.0/24 endpoint 192.0.2.{peer.number}:{WIREGUARD_PORT}"
        )
        host.ip(
            f"address add 192.0.2.{host.number}/24 dev air0",
            f"address add 10.78.0.{host.number}/24 dev {device}",
            f"link set {device} up",
        )
        yield tunnel


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--up", action="store_true", help="send from the router")
    parser.add_argument("--no-offload", action="store_true")
    parser.add_argument("--logs", action="store_true", help="print the agents' logs at the end")
    options = parser.parse_args()
    with make_testbed() as bed:
        hosts = bed.node("gateway", gateway=True), bed.node("router")
        sender, receiver = hosts[::-1] if options.up else hosts
        bed.hop(*hosts)
        for host in hosts:
            del host.settings["priority"]
        bed.start_all(mbps=10_000, offload=not options.no_offload)
        bed.wait_until_admitted(*hosts)
        print("agents' process ids", *(host.agent.process.pid for host in hosts), flush=True)
        time.sleep(SETTLE_SECONDS)
        idle = busiest_core_share(hosts)
        ours = tcp_mbps(sender, receiver, receiver.address, options.seconds)
        memory = max(map(peak_bytes, hosts))
        tunnels = list(start_wireguard(bed.folder, hosts))
        theirs = tcp_mbps(sender, receiver, f"10.78.0.{receiver.number}", options.seconds)
        for tunnel in tunnels:
            tunnel.stop()
        for host in hosts if options.logs else ():
            print(host.agent.output)
    print(f"wireguard-go  {theirs:.0f} Mbit/s")
    print(f"meshslot      {ours:.0f} Mbit/s, {ours / theirs:.2f} of that")
    print(f"peak memory   {memory / 1e6:.1f} MB")
    print(f"idle CPU      {idle:.2%} of a core")


if __name__ == "__main__":
    main()
