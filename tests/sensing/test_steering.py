import numpy as np
import pytest

from meshslot_agent.core import Burst, Turn
from meshslot_agent.steering import SteeredRadio, load_sdr
from meshslot_protocol.errors import InputError
from meshslot_protocol.messages import Duty, Grant


class Recorder:
    def __init__(self, settings=None):
        self.settings, self.slots, self.bursts = settings, [], []

    def listen(self, receive): ...
    def channel(self, neighbour, at): ...

    def steer(self, slots):
        self.slots += slots

    def transmit(self, burst):
        self.bursts.append(burst)


def gains(seed, own=4, theirs=3, tones=5):
    return np.random.default_rng(seed).normal(size=(tones, own, 2 * theirs)).view(complex)


def steered(channels, peers, cancel=None, direction="down", role="send", antennas=4):
    """Give the weights that the radio is handed, and whether it is then let send."""
    grants = {role: tuple(Grant(peer=peer, router=peer) for peer in peers)}
    turn = Turn(1.0, 1.01, 0.001, Duty(slot=0, direction=direction, cancel=cancel or {}, **grants))
    sdr = Recorder()
    radio = SteeredRadio(sdr, antennas, lambda node, at: channels.get(node))
    radio.prepare([turn])
    radio.transmit(Burst([(peers[0], b"frame")], 1.009, turn, turn.as_parent))
    return sdr.slots[0].weights if sdr.slots else None, bool(sdr.bursts)


@pytest.mark.parametrize(("direction", "role"), [("down", "send"), ("up", "receive")])
def test_each_of_a_parents_streams_reaches_one_antenna_and_no_other(direction, role):
    channels = {"a": gains(1), "b": gains(2), "x": gains(3) * 1e-10}
    weights, _ = steered(channels, "aba", {"x": 1}, direction, role)
    columns = np.concatenate([weights["a"], weights["b"]], axis=2)
    listening = np.concatenate([gains(1)[..., :2], gains(2)[..., :1], gains(3)[..., :1]], axis=2)
    reached = np.abs(listening.swapaxes(1, 2) @ columns) > 1e-9
    assert (reached == np.eye(4, 3)).all()
    assert np.allclose(np.linalg.norm(columns, axis=1), 1)


@pytest.mark.parametrize(("direction", "role"), [("down", "receive"), ("up", "send")])
def test_a_child_uses_its_first_antennas_and_needs_no_csi(direction, role):
    weights, _ = steered({}, "pp", None, direction, role)
    assert np.array_equal(weights["p"], [np.eye(4, 2)])


def test_a_lone_stream_needs_no_csi():
    weights, sends = steered({}, "a")
    assert sends
    assert np.array_equal(weights["a"], [np.eye(4, 1)])


def test_a_neighbour_behind_a_channel_of_rank_one_is_still_cancelled():
    keyhole = gains(2, theirs=1) @ gains(3, own=1)
    weights, _ = steered({"a": gains(1), "x": keyhole}, "a", {"x": 3})
    assert np.abs(keyhole.swapaxes(1, 2) @ weights["a"]).max() < 1e-9


def test_a_subcarrier_that_cannot_be_cancelled_is_left_unused():
    alike = gains(2)
    alike[0] = gains(1)[0]
    weights, _ = steered({"a": gains(1), "x": alike}, "a", {"x": 1})
    assert weights["a"].any(axis=(1, 2)).tolist() == [False, True, True, True, True]


@pytest.mark.parametrize(
    ("other", "streams", "cause"),
    [
        (None, 1, "no CSI for 'x'"),
        (gains(2, theirs=4), 4, "needs 5 antennas"),
        (gains(2, theirs=1), 2, "leaves out antennas"),
        (gains(2, tones=7), 1, "number of subcarriers"),
        (gains(1) * 2j, 1, "too alike"),
    ],
)
def test_a_node_that_cannot_cancel_is_silent_and_says_why(caplog, other, streams, cause):
    assert steered({"a": gains(1), "x": other}, "a", {"x": streams}) == (None, False)
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no_such_module:Radio", "No module named"),
        ("json:Radio", "no attribute 'Radio'"),
        ("not a name", "invalid format"),
        ("json:JSONDecoder", "no class with listen, channel, steer and transmit"),
    ],
)
def test_a_radio_class_that_cannot_be_used_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_sdr(name, None)
