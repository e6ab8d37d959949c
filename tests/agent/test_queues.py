"""Queues are bounded by size and age, and every drop has its reason."""

from support.chain import Chain, numbered


def held(chain):
    return list(chain.agents["g"].held_packets())


def test_a_full_queue_keeps_its_newest_packets():
    chain, packets = Chain(queue_bytes=100_000), numbered(110)
    chain.offer(*packets)
    dropped = len(chain.dropped["queue_full"])
    assert 10 <= dropped < 40
    assert chain.dropped == {"queue_full": packets[:dropped]}
    assert held(chain) == packets[dropped:]
    assert chain.agents["g"].executed.dropped == {"queue_full": dropped}


def test_a_flood_stays_within_the_memory_limit_and_pushes_out_nobody_else():
    chain = Chain(queue_bytes=100_000)
    chain.call("g", "on_packet", b"quiet", "other")
    chain.offer(*numbered(500))
    assert b"quiet" in held(chain)
    assert 50_000 < sum(map(len, held(chain))) <= 100_000
    assert len(held(chain)) + len(chain.dropped["queue_full"]) == 501


def test_packets_are_kept_for_thirty_seconds_whether_queued_or_unacknowledged():
    chain, packets = Chain(), numbered(2)
    chain.arrives = lambda sender, frame: False
    chain.offer(*packets)
    chain.batch()
    chain.wait(29.5)
    assert sorted(held(chain)) == packets
    chain.wait(2)
    assert sorted(chain.dropped["age"]) == packets
    assert held(chain) == []


def test_the_age_limit_counts_from_the_first_hop():
    chain = Chain("gar")
    chain.arrives = lambda sender, frame: sender == "g"
    chain.offer(b"x")
    chain.wait(20)
    chain.batch()
    chain.wait(12)
    assert list(chain.agents["a"].held_packets()) == []


def run_with_a_standing_queue(chain, frames):
    packets = iter(numbered(frames + 500))
    chain.offer(*(next(packets) for _ in range(frames)))
    for _ in range(100):
        chain.offer(*(next(packets) for _ in range(5)))
        chain.batch(rounds=5)


def test_delay_control_wears_down_a_standing_queue():
    chain = Chain(responsive=lambda packet: True)
    run_with_a_standing_queue(chain, 50)
    assert chain.dropped.keys() == {"delay_control"}
    assert len(held(chain)) <= 10


def test_delay_control_spares_traffic_that_would_not_slow_down():
    chain = Chain()
    run_with_a_standing_queue(chain, 50)
    assert not chain.dropped
    assert len(held(chain)) == 50


def test_delay_control_spares_a_short_queue():
    chain = Chain(responsive=lambda packet: True)
    run_with_a_standing_queue(chain, 3)
    assert not chain.dropped


def test_delay_control_does_not_count_the_wait_for_a_controller():
    chain, packets = Chain(responsive=lambda packet: True), numbered(15)
    chain.batch(rounds=5)
    chain.offer(*packets)
    chain.wait(10)
    for _ in range(3):
        chain.batch(rounds=5)
    assert chain.delivered["r"] == packets
