"""The status page in Chromium, in each state that a controller can be in."""

import re

from support.meshes import sketch
from support.watched import Watched, busy, served


def test_it_shows_traffic_and_windows_and_every_cell_fits_any_screen(page):
    watched = busy()
    watched.says["C"] |= {"prefixes": ("10.0.0.1/32",), "twin": True}
    batch = watched.next_batch()
    with served(watched) as server:
        page.open(server.url)
        page.wait_for_text("#batch-facts", f"6 windows in {batch.period_seconds * 1000:.0f} ms")
        assert page.texts("#problems li") == [watched.status.nodes[2].reason]
        for width in 320, 700, 1241, 1400:
            page.look(width, 900, "light")
            edges = page.evaluate("""[...document.querySelectorAll("th, td")]
                .map((cell) => cell.getBoundingClientRect()).filter((box) => box.width > 20)
                .map((box) => box.right)""")
            assert len(edges) == 5 * len(page.texts("th"))
            assert max(edges) < width == page.evaluate("document.documentElement.scrollWidth")
        page.type("#search", "bottleneck")
        assert page.texts("td:first-child") == ["A", "B"]
        cells = page.texts("tr:last-child td")
        assert cells[2:7] == ["scheduled", "3.84", "0.060", "45 ms", "2.5%"]
        assert page.texts("td.bottleneck")[1] == f"◆ {watched.status.nodes[1].link.airtime:.0%}"
        page.point("#batch", 0.6, 0.04)
        longest = max(window.length for window in watched.tables["A"].windows) / 1000
        assert re.fullmatch(rf"A, at \d+ ms\nA → B, {longest:.0f} ms", page.texts("#tip")[0])
        watched.says["s"]["saturated_down"] = ()
        server.call(watched.run, 3)
        page.wait_for_text("#batch-note", "all time is open")
        assert not page.complaints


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
