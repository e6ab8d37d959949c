"""Neighbours that are not what they seem: by address, by id or by key."""

import os
import secrets
import signal
import subprocess
import sys

from support.in_process import ROOT
from support.programs import eventually, require
from support.testbed import INTERNET, answered, assert_tcp_arrives_intact, make_testbed

SHIPPED = ROOT / "deploy/mosquitto"


def test_iw_sensing_reaches_a_neighbour_whose_address_is_not_derived_from_its_mac(monkeypatch):
    with make_testbed() as bed:
        hosts = gateway, router = bed.node("g", gateway=True), bed.node("r")
        bed.segment("air", *hosts)
        path = os.environ["PATH"]
        for host, other in hosts, hosts[::-1]:
            host.ip("address flush dev air0", f"address add fe80::abc:{host.number}/64 dev air0")
            station = (
                f"Station {other.mac} (on air0)\n\tsignal: -50 dBm\n\tconnected time: 9 seconds"
            )
            (folder := bed.folder / host.name).mkdir()
            (folder / "iw").write_text(
                f"#!/bin/sh\ncase $* in *'station dump') echo '{station}';; *) exit 1;; esac\n"
            )
            (folder / "iw").chmod(0o755)
            monkeypatch.setenv("PATH", f"{folder}:{path}")
            bed.start_agent(host, sensing="iw", antennas=1, names={other.mac: other.name})
        bed.wait_until_answering(router)
        assert router.pings(gateway.address)


def test_of_routers_with_one_id_the_first_keeps_working_and_log_and_status_name_the_clash():
    """One twin is beside the first. The other is behind a relay, and hears neither."""
    with make_testbed() as bed:
        gateway = bed.node("g", gateway=True, radio_only=True)
        relay, first, near, far = (bed.node(name, radio_only=True) for name in "a123")
        bed.segment("air", gateway, first, near)
        bed.hop(gateway, relay, "air1")
        bed.hop(relay, far, "air2")
        bed.start_broker()
        bed.start_controller()
        bed.start_agent(gateway, interface=["air0", "air1"])
        bed.start_agent(relay, interface=["air1", "air2"])
        bed.start_agent(first, node="OpenWrt")
        bed.wait_until_admitted(first)
        bed.wait_until_answering(first)
        ping = bed.internet.start("ping", "-n", "-i", 0.1, first.address)

        bed.start_agent(far, node="OpenWrt", interface="air2")
        gateway.agent.wait_for("two nodes have the id 'OpenWrt', and only the first is served")
        bed.wait_for(lambda: bed.status(first)["id_conflict"])
        assert "Two agents have the id 'OpenWrt'" in bed.status(first)["reason"]

        bed.start_agent(near, node="OpenWrt")
        for host in first, near:
            host.agent.wait_for("two nodes have the id 'OpenWrt'")
        last = max(answered(ping)) + 10
        bed.wait_for(lambda: answered(ping) >= set(range(1, last)))


def start_secured_broker(bed):
    """With the shipped TLS config and ACL. Give each client's settings for logging in."""
    require("openssl")
    require("mosquitto_passwd")
    names = [host.name for host in bed.nodes]
    for words in ["broker", INTERNET], ["controller", "1"], ["agent", *names]:
        subprocess.check_output([sys.executable, SHIPPED / "enrol.py", *words], cwd=bed.folder)
    (bed.folder / "broker/acl").write_text((SHIPPED / "acl").read_text())
    config = (SHIPPED / "meshslot-tls.conf").read_text()
    bed.start_broker(config.replace("/etc/mosquitto/meshslot", str(bed.folder / "broker")))
    return {
        name: {
            "brokers": [f"mqtts://{INTERNET}:8883"],
            "ca_file": f"clients/{name}/ca.crt",
            "password_file": f"clients/{name}/password",
        }
        for name in [*names, "controller@1"]
    }


def test_routers_join_by_radio_alone_with_tls_and_the_key_and_outlive_the_controller():
    with make_testbed() as bed:
        gateway = bed.node("g", gateway=True, radio_only=True)
        relay, leaf, stranger, false_gateway = (bed.node(name, radio_only=True) for name in "arxy")
        bed.segment("near", gateway, relay, stranger)
        bed.segment("far", relay, leaf, false_gateway, interface="air1")
        relay.settings["interface"] = ["air0", "air1"]
        leaf.settings["interface"] = "air1"
        # One claims the leaf's address beside the gateway, and one offers the leaf a shorter way.
        stranger.settings["addresses"] = [stranger.address, leaf.address]
        false_gateway.settings |= {"interface": "air1", "gateway": True}
        (bed.folder / "mesh.key").write_text(secrets.token_hex(32))
        for host in gateway, relay, leaf:
            host.settings["mesh_key_file"] = "mesh.key"
        logins = start_secured_broker(bed)
        bed.start_controller(**logins["controller@1"])
        for host in bed.nodes:
            bed.start_agent(host, **logins[host.name])

        bed.wait_until_admitted(gateway, relay, leaf)
        assert bed.status(leaf)["parent"] == "a"
        assert_tcp_arrives_intact(bed.internet, leaf, leaf.address, size=200_000)
        for host in gateway, leaf:
            host.agent.wait_for("of another mesh or mesh key")

        ping = bed.internet.start("ping", "-n", "-i", 0.1, leaf.address)
        for name in "controller", "broker":
            bed.programs[name].stop(signal.SIGKILL)
        bed.wait_for(lambda: not any(host.has_table() for host in (gateway, relay, leaf)))
        assert_tcp_arrives_intact(leaf, bed.internet, INTERNET, size=200_000)
        last = eventually(lambda: max(answered(ping), default=0))
        bed.wait_for(lambda: answered(ping) >= set(range(1, last + 1)))

        assert "connected to the broker" not in stranger.agent.output
        for host in stranger, false_gateway:
            assert host.run("cat", "/sys/class/net/meshslot0/statistics/rx_packets") == "0\n"
