"""A plan as plain text. A large one is abridged to a few screens, unless asked for in full."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from meshslot_controller.formats.plan_file import Outcome
from meshslot_controller.planning import Plan, Transmission
from meshslot_controller.planning.result import first_slots
from meshslot_controller.views.trees import Branch, backbone, depth_first
from meshslot_controller.views.words import abridged, counted, first_line, headline, table, wrapped
from meshslot_protocol.errors import InputError, printable

_WIDTH = 92
_WHOLE_LINES = 120
"""Trees or slots that fit in this many lines are shown whole; others are cut to these sizes."""
_GATEWAY_ROWS = 20
_BACKBONE_NODES = 50
_SLOT_ROWS = 40
_DEEPEST_INDENT = 100

MAX_FULL_HOPS = 250_000

_PLAIN_SIGNS = {"├": "|", "│": "|", "└": "`", "─": "-", "→": "->", "×": "x"}  # noqa: RUF001


def plan_text(outcome: Outcome, title: str, *, full: bool = False, encoding: str = "utf-8") -> str:
    """Show the totals, the gateways' loads, the trees and the slots, in signs of the encoding."""
    plan = outcome.plan
    if full and (hops := len(plan.schedule.down) + len(plan.schedule.up)) > MAX_FULL_HOPS:
        raise InputError(
            f"the plan has {hops} transmissions, over the limit of {MAX_FULL_HOPS} for --full; "
            "--json gives them all"
        )
    branches = depth_first(plan.mesh.gateways, plan.parents)
    sections = [
        [title, *_totals(plan, full), *_quality(outcome)],
        abridged(_loads(outcome, branches), 1 + _GATEWAY_ROWS, "gateway", full),
        _unclaimed(outcome),
        _trees(plan, branches, full),
        _slots(plan, full),
    ]
    text = "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text


def _totals(plan: Plan, full: bool) -> Iterator[str]:
    routers = [plan.mesh.nodes[name] for name in plan.parents]
    down, up = sum(n.demand for n in routers), sum(n.uplink_demand for n in routers)
    yield (
        f"Serves       {counted(len(routers), 'router')} "
        f"from {counted(len(set(plan.parents.values()) - plan.parents.keys()), 'gateway')}: "
        f"{counted(down, 'packet')} down, {up:,} up"
    )
    if plan.unreachable:
        names = ", ".join(plan.unreachable)
        names = names if full else first_line(wrapped(plan.unreachable, ", "), ", ")
        yield f"Unreachable  {counted(len(plan.unreachable), 'router')}: {names}"


def _quality(outcome: Outcome) -> Iterator[str]:
    plan, proof = outcome.plan, outcome.proof
    yield f"Makespan     {headline(plan)}"
    ending = "; the solver's time ran out (--budget-ms)" if plan.timed_out else ""
    took = f"{outcome.seconds * 1000:,.1f} ms"
    way = "on" if outcome.planner in ("paper", "schetree") else "starting from"
    yield f"Planner      {outcome.planner}, {way} the {outcome.forest} forest, in {took}{ending}"
    if proof:
        verdict = "optimal" if proof.optimal else f"the gap is {proof.gap:.1%}"
        ending = "; time ran out (--prove-ms)" if proof.timed_out else ""
        yield f"Proof        no plan is shorter than {proof.lower_bound:,}: {verdict}{ending}"
    if proof and proof.bottleneck:
        yield from textwrap.wrap(
            proof.bottleneck.advice,
            _WIDTH,
            initial_indent="Bottleneck   ",
            subsequent_indent=" " * len("Bottleneck   "),
            replace_whitespace=False,
            break_long_words=False,
            break_on_hyphens=False,
        )


def _loads(outcome: Outcome, branches: list[Branch]) -> list[str]:
    plan, bounds, trees = outcome.plan, outcome.tree_bounds, defaultdict(list)
    for branch in branches:
        if branch.depth:
            trees[branch.gateway].append(branch)
    rows: list[tuple[object, ...]] = [("Gateway", "Routers", "Depth", "Down", "Up", "Load")]
    if bounds:
        rows[0] += ("Lower bound", "Upper bound")
    for gateway in sorted(plan.loads, key=lambda name: (-plan.loads[name], -len(trees[name]))):
        nodes = [plan.mesh.nodes[branch.node] for branch in trees[gateway]]
        depth = max((branch.depth for branch in trees[gateway]), default=0)
        down, up = sum(n.demand for n in nodes), sum(n.uplink_demand for n in nodes)
        rows.append((gateway, len(nodes), depth, down, up, f"{plan.loads[gateway]:.10g}"))
        if bounds:
            rows[-1] += tuple("-" if bound is None else bound for bound in bounds[gateway])
    return table(rows, "<".ljust(len(rows[0]), ">"))


def _unclaimed(outcome: Outcome) -> list[str]:
    if any(bounds.upper is None for bounds in (outcome.tree_bounds or {}).values()):
        return ["The upper bound holds only for a breadth-first tree that hears no other."]
    return []


def _trees(plan: Plan, branches: list[Branch], full: bool) -> list[str]:
    hidden: Counter[str] = Counter()
    if abridge := not full and len(branches) > _WHOLE_LINES:
        branches, hidden = backbone(branches, plan.parents, _BACKBONE_NODES)
    lines: list[str] = []
    rails: list[str] = []
    for name, _, depth, last in branches:
        node = plan.mesh.nodes[name]
        facts = [f"{node.demand} down"] if node.demand else []
        facts += [f"{node.uplink_demand} up"] if node.uplink_demand else []
        facts += [f"{hidden[name]:,} more behind it"] if hidden[name] else []
        facts += [f"{depth:,} hops out"] if depth > _DEEPEST_INDENT else []
        stem = (
            "".join(rails[1 : min(depth, _DEEPEST_INDENT)]) + ("└─ " if last else "├─ ")
            if depth
            else ""
        )
        rails[depth:] = ["   " if last else "│  "]
        lines.append(stem + name + (f"  ({', '.join(facts)})" if facts else ""))
    return [*lines, "... only the main relays; --full shows all"] if abridge else lines


def _slots(plan: Plan, full: bool) -> list[str]:
    if not plan.makespan:
        return []
    start = first_slots(plan, plan.makespan if full else _WHOLE_LINES + 1)
    slots = [wrapped(_by_link(slot.transmissions), "; ") for slot in start]
    full = full or sum(map(len, slots)) <= _WHOLE_LINES
    rows = [("Slot", "Way", "Sender → receiver (packets and whose they are)")]
    for number, (slot, lines) in enumerate(zip(start, slots, strict=True), 1):
        first, *others = map("; ".join, lines) if full else [first_line(lines, "; ")]
        rows += [(str(number), slot.direction, first), *(("", "", line) for line in others)]
    if full:
        return table(rows, "><<")
    rest = f"{counted(n, 'more slot')}; " if (n := plan.makespan - _SLOT_ROWS) > 0 else ""
    return [*table(rows[: 1 + _SLOT_ROWS], "><<"), f"... {rest}--full shows all"]


def _by_link(transmissions: Sequence[Transmission]) -> list[str]:
    cargo = defaultdict(list)
    for sender, receiver, router, packets in transmissions:
        cargo[f"{sender} → {receiver}"].append(f"{packets} × {router}")  # noqa: RUF001
    return [f"{link} ({', '.join(parts)})" for link, parts in cargo.items()]
