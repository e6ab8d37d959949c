"""Prints docs/metrics.md from the registry of a leader, a standby and a controller cut off."""

import sys

from support.meshes import figure_3
from support.watched import Watched

COMMAND = "PYTHONPATH=tests .venv/bin/python -m support.metrics_page > docs/metrics.md"
HEAD = f"""\
# Metrics

Each controller serves these at `/metrics`. [Monitoring](monitoring.md) has the scrape config, the
alerts and the dashboard.

- Every series also has the label `mesh`. Names of meshes and nodes are label values as they are.
- A standby hears the agents too, and has the same counts as the leader. Take `max by (mesh)` over
  controllers, not the sum.
- Agents' counts start at 0 when the controller starts.
- On Linux there are also the usual `process_*` metrics, without `mesh`.

This page is generated from the registry:

    {COMMAND}
"""
_OPEN_LABELS = ("node", "gateway", "version")


def _families(watched):
    found = watched.metrics.reading().collect()
    return {family.name: family for family in found if family.name.startswith("meshslot_")}


def _labels(family):
    labels = [sample.labels for sample in family.samples]
    for key in sorted(set().union(*labels) - {"mesh", "le"}):
        values = ", ".join(dict.fromkeys(f"`{one[key]}`" for one in labels))
        yield f"`{key}`" if key in _OPEN_LABELS else f"`{key}`: {values}"


def _section(title, families):
    yield f"\n## {title}\n\n| metric | type | labels | meaning |\n| --- | --- | --- | --- |\n"
    for family in families:
        name = family.name + "_total" * (family.type == "counter")
        labels = "; ".join(_labels(family))
        yield f"| `{name}` | {family.type} | {labels} | {family.documentation} |\n"


def metrics_page():
    watched = Watched(figure_3())
    watched.next_batch()
    leader = _families(watched)
    watched.give_way()
    standby = _families(watched)
    watched.lose_broker()
    always = _families(watched)
    sections = {
        "From every controller": always.keys(),
        "While it is connected to the broker": standby.keys() - always.keys(),
        "From the leader, while it pushes batches": leader.keys() - standby.keys(),
    }
    return HEAD + "".join(
        line
        for title, names in sections.items()
        for line in _section(title, map(leader.get, sorted(names)))
    )


if __name__ == "__main__":
    sys.stdout.write(metrics_page())
