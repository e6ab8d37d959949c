import random

import pytest

from meshslot_agent.ip import Owners, cut, destination, flow_of, is_responsive, with_checksum
from support.ip_packets import ones_complement_sum, tcp, udp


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
    assert owners.of(destination(tcp(b"", to))) == owner


@pytest.mark.parametrize(
    "to", ["224.0.0.1", "255.255.255.255", "169.254.0.1", "ff02::2", "fe80::1"]
)
def test_packets_for_the_link_are_not_routed(to):
    assert destination(tcp(b"", to)) is None


@pytest.mark.parametrize("to", ["10.0.0.1", "fd00::1"])
def test_only_tcp_with_data_and_quic_are_responsive(to):
    assert is_responsive(tcp(b"x", to))
    assert is_responsive(udp(b"x", to, port=443))
    assert not is_responsive(tcp(b"", to))
    assert not is_responsive(udp(b"x", to))


def test_any_bytes_can_be_asked_about():
    chance = random.Random(0)
    for _ in range(5000):
        data = bytes(chance.choices([6, 0x45, 0x4F, 0x60, 0xF0], k=chance.randrange(90)))
        assert len(destination(data) or b"") in (0, 4, 16)
        assert not is_responsive(data) or len(data) > 20
        assert len(flow_of(data)) <= 36
        assert all(len(piece) <= len(data) for piece, _ in cut(data, 7, 1))


@pytest.mark.parametrize(("to", "at"), [("10.0.0.1", 20), ("fd00::1", 40)])
def test_an_offloaded_packet_is_cut_as_the_kernel_would_cut_it(to, at):
    chance, fin_push_cwr = random.Random(0), (0x01, 0x08, 0x80)

    def pseudo_header(piece):
        return piece[at - (8 if at == 20 else 32) : at] + b"\0\6" + (len(piece) - at).to_bytes(2)

    for _ in range(60):
        segment, first = chance.choice([1, 99, 536]), 2**32 - chance.randrange(1, 999)
        data = chance.choice([chance.randbytes, bytes])(chance.randint(segment + 1, 9 * segment))
        whole = tcp(data, to, sequence=first, flags=0x10 + sum(fin_push_cwr))
        partial = ones_complement_sum(pseudo_header(whole)).to_bytes(2)
        whole = whole[: at + 16] + partial + whole[at + 18 :]
        pieces = [
            plain
            for piece, size in cut(whole, segment, chance.randint(1, 4))
            for plain in (cut(piece, size, 1) if size else [(piece, 0)])
        ]
        assert [piece[at + 32 :] for piece, _ in pieces] == [
            data[start : start + segment] for start in range(0, len(data), segment)
        ]
        for number, (piece, size) in enumerate(pieces):
            assert size == 0
            assert ones_complement_sum(pseudo_header(piece) + piece[at:]) == 0xFFFF
            assert int.from_bytes(piece[at + 4 : at + 8]) == (first + number * segment) % 2**32
            last = number == len(pieces) - 1
            assert [piece[at + 13] & bit > 0 for bit in fin_push_cwr] == [last, last, number == 0]
            if at == 20:
                assert ones_complement_sum(piece[:20]) == 0xFFFF
                assert int.from_bytes(piece[2:4]) == len(piece)
                assert int.from_bytes(piece[4:6]) == (0xFFFE + number) % 2**16
            else:
                assert int.from_bytes(piece[4:6]) == len(piece) - 40


@pytest.mark.parametrize("data", [b"odd", b"even", b"\xff\xff", bytes(2)])
def test_a_finished_checksum_is_right_and_never_zero_which_udp_takes_for_none(data):
    packet = with_checksum(b"skip" + bytes(2) + data, 4, 4)
    assert ones_complement_sum(packet[4:]) == 0xFFFF
    assert packet[4:6] != bytes(2)
