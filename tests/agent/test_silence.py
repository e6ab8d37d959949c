"""Without a current table and a good clock, an agent sends nothing and loses nothing."""

import pytest

from support.chain import GUARD, Chain


@pytest.fixture(params=[1, 2], ids=["version 1", "version 2"])
def chain(request):
    chain = Chain(version=request.param)
    chain.batch()
    chain.offer(b"x")
    return chain


def assert_silent_until_the_next_table(chain):
    chain.wait(1)
    assert chain.sent == []
    chain.clock_error, chain.step = 0.0, 0.0
    chain.wait(1)
    chain.batch()
    assert chain.delivered["r"] == [b"x"]


def test_without_a_table(chain):
    chain.wait(1)
    assert chain.reports["g"].down["r"].waiting == 1
    assert_silent_until_the_next_table(chain)


@pytest.mark.parametrize("error", [None, 1.1 * GUARD])
def test_with_a_bad_clock(chain, error):
    chain.clock_error = error
    chain.wait(1)
    chain.batch(rounds=3)
    assert chain.agents["g"].executed.missed_slots == 3
    assert_silent_until_the_next_table(chain)


def test_after_a_step_of_the_clock(chain):
    chain.give(chain.tables(rounds=3))
    chain.step = 2 * GUARD
    assert_silent_until_the_next_table(chain)


def test_with_a_table_that_came_after_its_slots(chain):
    tables = chain.tables()
    chain.wait(0.1)
    chain.give(tables)
    assert chain.agents["g"].executed.late_tables == 1
    assert_silent_until_the_next_table(chain)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"epoch": 0}, "old_table"),
        ({"batch": 1}, "old_table"),
        ({"boot": 77}, "old_table"),
        ({"start": 2e9}, "bad_table"),
        ({"slots": 1}, "bad_table"),
    ],
    ids=["old epoch", "old batch", "another process", "years ahead", "inconsistent"],
)
def test_with_a_table_that_must_not_act(chain, change, reason):
    chain.give({"g": chain.tables()["g"].model_copy(update=change)})
    assert chain.refused("g") == {reason: 1}
    assert_silent_until_the_next_table(chain)


def test_with_a_retained_table(chain):
    chain.give(chain.tables(), retained=True)
    assert_silent_until_the_next_table(chain)


def test_a_table_that_overlaps_the_last_is_refused():
    chain = Chain()
    first = chain.tables(rounds=5)
    chain.give(first)
    chain.give(chain.tables(epoch=2, start=first["g"].end - 0.01))
    assert chain.refused("g") == {"old_table": 1}
