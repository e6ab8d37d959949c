"""One check names every mistake, and what the host lacks."""

import re
import subprocess
from pathlib import Path

import pytest

from meshslot_agent.linux.requirements import host_lacks
from meshslot_agent.settings import AgentSettings
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.errors import InputError
from meshslot_protocol.reloading import Config
from support.daemons import AGENT, CONTROLLER, write_config
from support.in_process import meshslot
from support.namespaces import require_root, without_privileges

FOUR_MISTAKES = Path(__file__).with_name("four-mistakes.toml")


def assert_lines(lines, patterns):
    assert len(lines) == len(patterns), lines
    for line, pattern in zip(lines, patterns, strict=True):
        assert re.search(pattern, line), lines


def mistakes(folder, kind, text, flags=None):
    (file := folder / "config.toml").write_text(text)
    with pytest.raises(InputError) as error:
        Config(kind, file, flags or {}, ())
    return [line.removeprefix(f"{file}: ") for line in error.value.lines]


@pytest.mark.parametrize("flags", [["--check"], []])
def test_a_check_and_a_start_name_all_four_mistakes(flags, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    run = meshslot("controller", "--config", FOUR_MISTAKES, *flags)
    assert (run.status, run.out) == (2, "")
    assert_lines(
        run.err.replace(f"error: {FOUR_MISTAKES}: ", "").splitlines(),
        [
            r"^networks\[0\]: .*; did you mean '10.77.0.0/16'\?$",
            r"^slot_ms: .*; did you mean 10\?$",
            r"^planner: .*; did you mean 'search'\?$",
            r"^guard_ms is 5, .*; change guard_ms or slot_ms; the default of guard_ms is 1$",
        ],
    )


@pytest.mark.parametrize(
    ("kind", "text", "ending"),
    [
        (ControllerSettings, 'slot_ms = "0.02 s"', "did you mean 20?"),
        (ControllerSettings, 'slot_ms = "12,5"', "did you mean 12.5?"),
        (ControllerSettings, 'slot_ms = "1,000"', "the default of slot_ms is 10"),
        (ControllerSettings, 'slot_ms = "10 min"', "the default of slot_ms is 10"),
        (ControllerSettings, 'slot_ms = "5 s"', "the default of slot_ms is 10"),
        (ControllerSettings, "http = 9780", "did you mean '127.0.0.1:9780'?"),
        (ControllerSettings, 'brokers = "ssl://a:8883"', "did you mean 'mqtts://a:8883'?"),
        (ControllerSettings, 'brokers = ["10.0.0.1"]', "did you mean 'mqtt://10.0.0.1'?"),
        (ControllerSettings, "SLOT_MS = 5", "did you mean 'slot_ms'?"),
        (ControllerSettings, "[controller]\nslot_ms = 5", "keys stand under no [heading]"),
        (AgentSettings, 'addresses = ["10.77.0.2/16"]', "did you mean '10.77.0.2'?"),
        (AgentSettings, 'usable_dbm = "-70 dBm"', "did you mean -70?"),
        (AgentSettings, 'gateway = "ja"', "write true or false"),
    ],
)
def test_a_suggestion_is_one_that_would_be_taken(tmp_path, kind, text, ending):
    (line,) = mistakes(tmp_path, kind, text)
    assert line.endswith(ending)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (ControllerSettings, 'slot_ms = "50ms"\nguard_ms = 5'),
        (ControllerSettings, 'slot_ms = "long"\nguard_ms = 5'),
        (ControllerSettings, "slotms = 50\nguard_ms = 5"),
        (AgentSettings, 'interface = "a/b"\nsensing = "iw"'),
        (AgentSettings, 'brokers = "mqtts:/host"\nca_file = "ca.crt"'),
    ],
)
def test_one_mistake_is_not_blamed_on_another_key_too(tmp_path, kind, text):
    assert len(mistakes(tmp_path, kind, text)) == 1


def test_keys_values_conflicts_and_files_are_named_together_with_their_sources(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("MESHSLOT_AGENT_MTU", "5")
    text = """
        colour = 1
        prefixes = ["10.1.0.1/16", "10.2.0.0/16", "10.3.0.1/16"]
        interferes_dbm = -50
        sdr = "a:B"
        password_file = "absent"
        mesh_key_file = "absent"
    """
    assert_lines(
        sorted(mistakes(tmp_path, AgentSettings, text, {"clock": "shard"})),
        [
            r"^command line: clock: .*'shared'\?",
            r"^environment \(MESHSLOT_AGENT_\*\): mtu: ",
            "^interferes_dbm is above usable_dbm",
            "^mesh_key_file: .*absent: No such file",
            "^password_file: .*absent: No such file",
            r"^prefixes\[0\]: .*'10.1.0.0/16'",
            r"^prefixes\[2\]: .*'10.3.0.0/16'",
            "^sdr needs antennas$",
            "^unknown key 'colour'; remove it$",
        ],
    )


def test_the_wrong_file_does_not_fill_the_screen(tmp_path):
    lines = mistakes(tmp_path, AgentSettings, "".join(f"key{n} = 1\n" for n in range(1000)))
    assert lines[50:] == ["there are more mistakes than these 50"]


def warnings_on_a_new_host(setup, *command):
    """The host is a network and a mount namespace that end with the command."""
    require_root()
    script = f"""
        mount -t tmpfs none /dev/net
        ip link add mesh0 type veth peer name wan0
        echo 0 | tee /proc/sys/net/ipv4/ip_forward > /proc/sys/net/ipv6/conf/all/forwarding
        {setup}
        exec "$@"
    """
    unshared = "unshare", "--net", "--mount", "sh", "-ec", script, "sh"
    done = subprocess.run([*unshared, *command, "--check"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "The settings are good.\n"), done.stderr
    return [line.removeprefix("warning: ") for line in done.stderr.splitlines()]


@pytest.fixture
def gateway(tmp_path):
    file = write_config(
        tmp_path / "agent.toml",
        gateway=True,
        interface="mesh0",
        wired_interface="wan1",
        wired_address="192.0.2.1",
        addresses=["10.77.0.1", "fd77::1"],
    )
    return *AGENT, "--config", file


def test_an_agent_warns_of_all_that_its_host_lacks(gateway):
    assert_lines(
        warnings_on_a_new_host("ip link set lo up", *without_privileges(), *gateway),
        [
            "^interface: mesh0 is down",
            "^wired_interface: this host has no interface 'wan1'; it has .*wan0",
            "^wired_address: this host does not have the address 192.0.2.1",
            "^tun: /dev/net/tun is missing",
            "^tun: this process lacks CAP_NET_ADMIN",
            "^gateway: .* sysctl net.ipv4.ip_forward=1$",
            "^gateway: .* sysctl net.ipv6.conf.all.forwarding=1$",
        ],
    )


def test_a_host_that_has_it_all_gets_no_warning(gateway):
    setup = """
        touch /dev/net/tun
        ip link set wan0 name wan1 up
        ip link set mesh0 up
        ip address add 192.0.2.1/24 dev wan1
        echo 1 | tee /proc/sys/net/ipv4/ip_forward > /proc/sys/net/ipv6/conf/all/forwarding
    """
    assert warnings_on_a_new_host(setup, *gateway) == []


def test_a_controller_warns_of_an_address_that_its_host_lacks():
    lines = warnings_on_a_new_host("ip link set lo up", *CONTROLLER, "--http", "192.0.2.1:9780")
    assert_lines(lines, ["^http: this host does not have the address 192.0.2.1"])


@pytest.mark.parametrize(("found", "warnings"), [(None, 1), ("/usr/sbin/iw", 0)])
def test_sensing_by_iw_needs_iw(monkeypatch, found, warnings):
    monkeypatch.setattr("shutil.which", lambda name, path: found)
    lacks = host_lacks(AgentSettings(sensing="iw", interface="lo", tun=False))
    assert sum("iw is not installed" in line for line in lacks) == warnings
