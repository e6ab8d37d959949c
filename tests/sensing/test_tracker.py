import pytest
from pydantic import ValidationError

from meshslot_agent.sensing import Observation, SensingSettings
from meshslot_agent.sensing.tracker import Tracker


def states(key, values, **settings):
    """One letter a round: U for usable, i for only interfering, and a dot for not a neighbour."""
    tracker = Tracker(SensingSettings(**settings))
    rounds = [tracker.update([Observation("a", **{key: value})]) for value in values]
    return "".join("." if not heard else "U" if heard[0].usable else "i" for heard in rounds)


@pytest.mark.parametrize(("dbm", "state"), [(-78, "U"), (-79, "i"), (-95, "i"), (-96, ".")])
def test_each_threshold_has_its_own_state(dbm, state):
    assert states("signal_dbm", [dbm]) == state


def test_one_fade_does_not_end_a_link_but_a_lasting_one_does():
    assert states("signal_dbm", [-70, -92, -70]) == "UUU"
    assert states("signal_dbm", [-70, -92, -92, -92]) == "UUUi"


@pytest.mark.parametrize(
    ("key", "first", "between", "state"),
    [
        ("signal_dbm", -77, -80, "U"),
        ("signal_dbm", -85, -80, "i"),
        ("signal_dbm", -94, -97, "i"),
        ("signal_dbm", -105, -97, "."),
        ("delivery", 1.0, 0.7, "U"),
        ("delivery", 0.5, 0.7, "i"),
    ],
)
def test_inside_the_hysteresis_a_link_stays_as_it_was(key, first, between, state):
    assert states(key, [first] + [between] * 30) == state * 31


def test_below_the_hysteresis_a_state_is_lost():
    assert states("signal_dbm", [-94] + [-100] * 30).endswith(".")
    assert states("delivery", [1.0] + [0.55] * 30).endswith("i")
    assert states("signal_dbm", [-78, -79], hysteresis_db=0) == "Ui"


def test_an_interferer_is_known_from_its_first_loud_frame():
    assert states("signal_dbm", [-110, -110, -94]) == "..i"


def test_blocked_peers_interfere_however_they_are_named():
    names = {"02:00:00:00:00:0a": "named"}
    blocked = ["by-id", "02-00-00-00-00-0A", "02:00:00:00:00:0B"]
    heard = [Observation(n, -30) for n in ("by-id", "named", "02:00:00:00:00:0b", "free")]
    tracker = Tracker(SensingSettings(names=names, blocked=blocked))
    neighbours = tracker.update([*heard, Observation("by-source", -30, blocked=True)])
    assert len(neighbours) == 5
    assert [n.id for n in neighbours if n.usable] == ["free"]


def test_a_node_that_is_no_longer_observed_is_left_at_once():
    tracker = Tracker(SensingSettings())
    assert tracker.update([Observation("a")])[0].usable
    assert tracker.update([]) == []


@pytest.mark.parametrize("form", ["a, b=10.0.0.2", ["a", "b=10.0.0.2"], {"a": "", "b": "10.0.0.2"}])
def test_a_table_may_be_text_or_a_list(form):
    settings = SensingSettings(sensing="static", neighbours=form)
    assert settings.neighbours == {"a": "", "b": "10.0.0.2"}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"usable_dbm": -99}, "interferes_dbm is above usable_dbm"),
        ({"usable_dbm": 70}, "less than or equal to 0"),
        ({"neighbours": "a"}, 'needs sensing = "static"'),
        ({"names": "A=02:00:00:00:00:01"}, "'A' is not a MAC address"),
        ({"csi_files": "capture.dat"}, "give it as ID=FILE"),
        ({"csi_files": "a=one.dat,a=two.dat"}, "'a' is listed twice"),
        ({"csi_format": "intel", "csi_chip": "4358"}, "csi_chip needs"),
        ({"sdr": "mine:Radio"}, "sdr needs antennas"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        SensingSettings(**settings)
