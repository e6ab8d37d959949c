"""One run of the demo, whose nodes have awkward names, seen in every way that an operator has."""

import json
import math
import re
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

from meshslot_controller.formats import to_netjson
from meshslot_controller.planning import Link, Mesh, Node
from meshslot_protocol.messages import Neighbour
from support.in_process import ROOT, meshslot
from support.programs import (
    SCRIPTS,
    assert_promtool_accepts,
    eventually,
    fetch,
    free_port,
    require,
    running,
)
from support.watched import HOSTILE, busy, samples, served

GATEWAY, *ROUTERS = HOSTILE
MESH = "<i>a/b+#</i> ü"
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/meshslot.json").read_text())
ALERTS = ROOT / "deploy/prometheus/alerts.yml"


def prometheus_config(*targets):
    """The shipped one, but for its targets and its pace."""
    text = ALERTS.with_name("prometheus.yml").read_text().replace("alerts.yml", str(ALERTS))
    text, changed = re.subn(r"targets: .*", f"targets: {json.dumps(targets)}", text)
    assert changed == 1
    return re.sub(r"_interval: \w+", "_interval: 1s", text)


@pytest.fixture(scope="module")
def wifi():
    """A second mesh for the same Prometheus, with what the demo lacks."""
    watched = busy()
    watched.says["C"]["neighbours"].append(Neighbour(id="B", failing=True, failed_loss=0.7))
    watched.next_batch()
    with served(watched) as server:
        yield server


@pytest.fixture(scope="module")
def demo(tmp_path_factory, wifi):
    folder, prometheus = tmp_path_factory.mktemp("demo"), require("prometheus")
    controller, api = (f"127.0.0.1:{free_port()}" for _ in range(2))
    links = [*map(Link, HOSTILE, ROUTERS), Link(GATEWAY, ROUTERS[-1], usable=False)]
    mesh = Mesh([Node(name, name == GATEWAY, antennas=2) for name in HOSTILE], links)
    (folder / "mesh.json").write_text(json.dumps(to_netjson(mesh)))
    (folder / "demo.toml").write_text(f'mesh = "{MESH}"\nhttp = "{controller}"\n')
    wifi_address = wifi.url.removeprefix("http://")
    (folder / "prometheus.yml").write_text(prometheus_config(controller, wifi_address))
    options = "--config", folder / "demo.toml", "--slot-ms", 20, "--json"
    with (
        running(
            prometheus,
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/data",
            f"--web.listen-address={api}",
        ),
        running(SCRIPTS / "meshslot", "demo", folder / "mesh.json", *options) as process,
    ):
        process.wait_for("Status page")
        url = f"http://{controller}"
        eventually(lambda: json.loads(fetch(f"{url}/status.json")[1])["executed"]["frames_sent"])
        yield SimpleNamespace(url=url, api=f"http://{api}/api/v1")
        assert process.stop() == 0


def ask(demo, path, **parameters):
    status, text = eventually(
        lambda: (
            (answer := fetch(f"{demo.api}/{path}?{urlencode(parameters)}"))[0] not in (None, 503)
            and answer
        )
    )
    assert status == 200, text
    return json.loads(text)["data"]


def test_names_stay_text_on_the_page(demo, page):
    page.open(demo.url)
    page.wait_for("document.getElementById('batch-facts').textContent")
    page.wait_for("!document.getElementById('map-note').textContent")
    assert sorted(page.texts("#nodes td:first-child")) == sorted(HOSTILE)
    assert page.texts("#mesh, #trees button") == [MESH, f"{GATEWAY} · 4 routers"]
    page.point("#batch", 0.5, 0.05)
    assert page.texts("#tip")[0].startswith(f"{GATEWAY}, at ")
    assert not page.texts("b, #mesh *")
    for name in HOSTILE:
        page.type("#search", name)
        assert page.texts("#nodes td:first-child") == [name]
    page.type("#search", "kuche")
    assert page.texts("#nodes td:first-child") == ["Küche 1"]
    assert not page.complaints


def test_names_stay_text_in_metrics_that_promtool_finds_clean(demo):
    text = fetch(f"{demo.url}/metrics")[1]
    assert samples(text, "meshslot_agent_up") == dict.fromkeys(HOSTILE, 1)
    ours = [line for line in text.splitlines() if line.startswith("meshslot_")]
    assert all(f'mesh="{MESH}"' in line for line in ours)
    assert_promtool_accepts(text)


def test_names_stay_text_in_the_terminal(demo):
    rows = meshslot("status", demo.url).out.split("\n\n")[1].splitlines()[1:]
    assert sorted(row.split("  ")[0] for row in rows) == sorted(HOSTILE)
    nodes = meshslot("status", demo.url, "--json").json["nodes"]
    assert {node["id"]: node["hops"] for node in nodes} == {n: h for h, n in enumerate(HOSTILE)}


def test_plan_reads_the_topology_back(demo, tmp_path):
    (file := tmp_path / "live.json").write_text(text := fetch(f"{demo.url}/topology.json")[1])
    run = meshslot("plan", file, "--json", "--planner", "paper")
    assert (run.status, run.err) == (0, "")
    assert run.json["parents"] == dict(zip(ROUTERS, HOSTILE, strict=False))
    assert run.json["makespan"] > 0
    usable = [link["properties"]["usable"] for link in json.loads(text)["links"]]
    assert sorted(usable) == [False, True, True, True, True]


def test_every_query_of_the_dashboard_has_data(demo):
    eventually(lambda: set(ask(demo, "label/mesh/values")) == {MESH, "default"})
    eventually(lambda: set(ask(demo, "label/node/values")) == {*HOSTILE, *"sABC"})
    queries = [one["expr"] for panel in DASHBOARD["panels"] for one in panel.get("targets", ())]
    assert len(queries) > 30

    def has_data(query, mesh):
        filled = query.replace("$mesh", mesh).replace("$__rate_interval", "1m")
        found = ask(demo, "query", query=filled.removesuffix(" or vector(0)"))["result"]
        return found and all(math.isfinite(float(series["value"][1])) for series in found)

    for query in queries:
        print(query)  # so that a failure names it
        eventually(lambda query=query: has_data(query, MESH), 20)
        assert not has_data(query, "another mesh")


@pytest.mark.parametrize(
    ("title", "marks"),
    [
        ("Airtime of links", {"As": ", bottleneck", "BA": ", bottleneck", "Cs": None}),
        ("Loss on links", {"As": None, "BA": None, "BC": ", failing", "Cs": None}),
    ],
)
def test_the_dashboard_marks_links(demo, title, marks):
    (panel,) = (panel for panel in DASHBOARD["panels"] if panel["title"] == title)
    query = panel["targets"][0]["expr"].replace("$mesh", "default")
    found = [one["metric"] for one in eventually(lambda: ask(demo, "query", query=query)["result"])]
    assert {one["node"] + one["peer"]: one.get("mark") for one in found} == marks


def test_every_rule_runs_on_metrics_that_exist(demo):
    used = set(re.findall(r"(?<![\w:])meshslot_\w+", ALERTS.read_text() + json.dumps(DASHBOARD)))
    eventually(lambda: used <= set(ask(demo, "label/__name__/values")), 20)
    rules = [rule for group in ask(demo, "rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}
