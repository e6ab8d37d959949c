"""The status page in Chromium, on a mesh with faults."""

import pytest

from meshslot_controller.planning import field_mesh
from meshslot_protocol.messages import Queue
from support.watched import Watched, served

NAMES = "#nodes td:first-child"


@pytest.fixture(scope="module")
def large(chromium):
    watched = Watched(field_mesh(120, 3, seed=1), planner="paper", slot_ms=50)
    watched.next_batch()
    del watched.says["r100"]
    watched.says["r101"] = {"clock_error": None}
    watched.says["r102"] = {"neighbours": ()}
    watched.says["r103"] = {"config_ok": False}
    watched.says["r104"] = {"up": Queue(frames=1234)}
    watched.run(6)
    with served(watched) as server:
        chromium.open(server.url)
        chromium.wait_for_text("#nodes-facts", "50 of 120")
        chromium.wait_for("!document.getElementById('map-note').textContent")
        yield watched
        chromium.leave()


@pytest.fixture
def page(chromium, large):
    chromium.evaluate("dispatchEvent(new KeyboardEvent('keydown', {key: 'Escape'}))")
    yield chromium
    assert not chromium.complaints


def test_faults_come_first_and_nodes_can_be_sorted_paged_and_found(page, large):
    assert page.texts(NAMES)[:4] == ["r100", "r101", "r102", "r103"]
    assert page.texts("td:nth-child(2)")[:4] == ["down", "bad clock", "unreachable", "ok"]
    assert page.texts("td:last-child")[3] == "Its last reload failed."
    reasons = {node.reason for node in large.status.nodes} - {None}
    assert len(reasons) >= 3
    assert set(page.texts("#problems li")[:3]) <= reasons
    page.click("th:nth-child(8) button")
    assert page.texts(f"{NAMES}, [data-title=Queue]")[:2] == ["r104", "1,234"]
    seen = page.texts(NAMES)
    for _ in range(2):
        page.click("#next")
        seen += page.texts(NAMES)
    assert sorted(seen) == list(large.mesh.ids)
    for search, found in {"GW": ["gw1", "gw2", "gw3"], "bad clock": ["r101"], "(": []}.items():
        page.type("#search", search)
        assert page.texts(NAMES) == found


def test_choosing_a_node_narrows_the_page_to_its_branch(page, large):
    parents = {node.id: node.parent for node in large.status.nodes}
    branch = [max(name for name in parents.keys() - parents.values() if parents[name])]
    while parents[branch[-1]]:
        branch.append(parents[branch[-1]])
    page.type("#search", branch[0])
    assert page.texts(NAMES) == branch[:1]
    page.click("td button")
    assert set(page.texts(NAMES)) == set(branch)
    page.click("#selected")
    assert len(page.texts(NAMES)) == 50


def test_every_picture_is_drawn_in_colour_and_fits_any_screen(page):
    for width, scheme in (340, "dark"), (1400, "light"):
        page.look(width, 900, scheme)
        page.wait_for("document.getElementById('map').width === map.clientWidth")
        coloured = page.evaluate("""[...document.querySelectorAll("canvas")].map((one) => {
            const copy = new OffscreenCanvas(one.width, one.height).getContext("2d");
            copy.drawImage(one, 0, 0);
            const { data } = copy.getImageData(0, 0, one.width, one.height);
            return data.filter((red, at) => at % 4 === 0 && data[at + 2] - red > 100).length;
        })""")
        assert len(coloured) == 3
        assert min(coloured) > 100
        assert page.evaluate("document.documentElement.scrollWidth") == width
        red = page.evaluate("+getComputedStyle(document.body).backgroundColor.match(/[0-9]+/)")
        assert (red < 128) == (scheme == "dark")


def test_the_map_zooms_in_on_what_was_found_and_explains_it(page):
    page.type("#search", "r100")
    assert page.texts(NAMES) == ["r100"]
    for _ in range(5):
        page.click("#zoom-in")
    page.click("#map")
    assert page.texts("#tip")[0].startswith("r100\nrouter, down")
    assert page.texts("#selected") == ["r100"]
