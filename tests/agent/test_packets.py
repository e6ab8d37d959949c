import ipaddress
import random

import pytest

from meshslot_agent.linux.packets import Owners, carries_tcp_data, destination


def packet(to, protocol=6, payload=b""):
    address = ipaddress.ip_address(to).packed
    segment = bytes(12) + b"\x80" + bytes(19) + payload
    if len(address) == 4:
        return b"\x45" + bytes(8) + bytes([protocol]) + bytes(6) + address + segment
    return b"\x60" + bytes(5) + bytes([protocol]) + bytes(17) + address + segment


@pytest.mark.parametrize(
    ("to", "owner"),
    [
        ("10.1.2.3", "host"),
        ("10.1.2.4", "street"),
        ("10.2.0.1", "town"),
        ("11.0.0.1", None),
        ("fd00:1::5", "street"),
        ("fd00:2::5", "town"),
        ("::10.1.2.3", None),
    ],
)
def test_the_longest_prefix_wins(to, owner):
    prefixes = {"10.0.0.0/8": "town", "10.1.2.3/32": "host", "10.1.0.0/16": "street"}
    owners = Owners(prefixes | {"fd00::/16": "town", "fd00:1::/32": "street"})
    assert owners.of(destination(packet(to))) == owner


@pytest.mark.parametrize(
    "to", ["224.0.0.1", "255.255.255.255", "169.254.0.1", "ff02::2", "fe80::1"]
)
def test_packets_for_the_link_are_not_routed(to):
    assert destination(packet(to)) is None


@pytest.mark.parametrize("to", ["10.0.0.1", "fd00::1"])
def test_only_tcp_with_data_is_responsive(to):
    assert carries_tcp_data(packet(to, payload=b"x"))
    assert not carries_tcp_data(packet(to))
    assert not carries_tcp_data(packet(to, protocol=17, payload=b"x"))


def test_any_bytes_can_be_asked_about():
    chance = random.Random(0)
    for _ in range(5000):
        data = bytes(chance.choices([6, 0x45, 0x4F, 0x60, 0xF0], k=chance.randrange(90)))
        assert len(destination(data) or b"") in (0, 4, 16)
        assert not carries_tcp_data(data) or len(data) > 20
