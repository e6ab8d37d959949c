"""Prints docs/metrics.md from the registry of a leader, a standby and a controller cut off."""

import sys

from support.watched import busy

COMMAND = "PYTHONPATH=tests .venv/bin/python -m support.metrics_page > docs/metrics.md"
HEAD = f"""\
# Metrics

Each controller serves these at `/metrics`; see [Monitoring](monitoring.md). Names that end in
`_total` are counters, which start at 0 with the controller. Those not marked otherwise are gauges.
Every series also has the label `mesh`. A standby has the same counts as the leader, so take
`max by (mesh)`, not the sum. Linux adds the usual `process_*` metrics.

This page is generated:

    {COMMAND}
"""
_LISTED, _IMPLIED = ("reason", "direction", "kind", "state", "service"), ("mesh", "le")


def _families(watched):
    found = watched.metrics.reading().collect()
    return {family.name: family for family in found if family.name.startswith("meshslot_")}


def _row(family):
    labels = [sample.labels for sample in family.samples]
    keys = [key for key in dict.fromkeys(k for one in labels for k in one) if key not in _IMPLIED]
    name = family.name + "_total" * (family.type == "counter") + f"{{{','.join(keys)}}}" * any(keys)
    text = "Histogram. " * (family.type == "histogram") + family.documentation
    if len(keys) == 1 and keys[0] in _LISTED:
        text = f"{text[:-1]}: {', '.join(f'`{one[keys[0]]}`' for one in labels)}."
    return f"| `{name}` | {text} |\n"


def metrics_page():
    watched = busy()
    leader = _families(watched)
    watched.give_way()
    standby = _families(watched)
    watched.lose_broker()
    always = _families(watched)
    sections = {
        "From every controller": always.keys(),
        "While it has a broker": standby.keys() - always.keys(),
        "From the leader's current batch": leader.keys() - standby.keys(),
    }
    return HEAD + "".join(
        f"\n## {title}\n\n| metric | meaning |\n| --- | --- |\n"
        + "".join(_row(leader[name]) for name in sorted(names))
        for title, names in sections.items()
    )


if __name__ == "__main__":
    sys.stdout.write(metrics_page())
