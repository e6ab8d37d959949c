"""The status page in Chromium, in each state that a controller can be in."""

from support.meshes import sketch
from support.watched import Watched, served


def test_it_says_what_is_wrong_with_the_controller_and_recovers(page):
    watched = Watched(sketch("s-A A-B"))
    with served(watched) as server:
        page.open(server.url)
        page.wait_for_text("#banner", "No agent has reported")
        server.call(watched.next_batch)
        page.wait_for_text("#batch-facts", "slots")
        assert page.texts("#role, #banner") == ["leader", ""]
        server.call(watched.give_way)
        page.wait_for_text("#banner", "stands by")
        page.wait_for_text("#batch-note", "Only the leader")
        server.call(watched.lose_broker)
        page.wait_for_text("#banner", "cannot reach the broker")
        assert not page.complaints
        server.stop()
        page.wait_for_text("#banner", "does not answer")
        assert page.texts("#role, #nodes td:first-child") == ["no answer", "A", "B", "s"]
        server.start()
        page.wait_for_text("#role", "no broker")
