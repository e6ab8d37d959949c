"""Plans as JSON."""

import dataclasses
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from meshslot_controller.formats.document import parse_json, text_of
from meshslot_controller.formats.values import Record, respeller
from meshslot_controller.planning import Plan, Proof, Slot, Transmission, TreeBounds
from meshslot_controller.planning.schedule import length_of, on_air
from meshslot_protocol.errors import InputError

_PIECE_BYTES = 4 << 20


class Outcome(NamedTuple):
    """All that `meshslot plan` found out about one mesh."""

    plan: Plan
    planner: str
    forest: str
    seconds: float
    proof: Proof | None = None
    tree_bounds: dict[str, TreeBounds] | None = None


class SavedPlan(NamedTuple):
    """What a file says of a plan: well formed, but true only if `verify` finds it so."""

    makespan: int
    lower_bound: int
    parents: dict[str, str]
    unreachable: list[str]
    slots: list[Slot]


def outcome_line(outcome: Outcome, **first: object) -> Iterator[str]:
    """Give one line of JSON in pieces, as a long plan's text would not fit into memory."""
    more: dict[str, object] = {
        "plan_seconds": outcome.seconds,
        "planner": outcome.planner,
        "forest": outcome.forest,
        "timed_out": outcome.plan.timed_out,
    }
    if proof := outcome.proof:
        more["optimal"], more["gap"] = proof.optimal, proof.gap
        more["bottleneck"] = proof.bottleneck and dataclasses.asdict(proof.bottleneck)
        more["proof_timed_out"] = proof.timed_out
    if (trees := outcome.tree_bounds) is not None:
        more["tree_bounds"] = {gateway: bounds._asdict() for gateway, bounds in trees.items()}
    yield json.dumps(first | _summary(outcome.plan, more)).removesuffix("}") + ', "slots": '
    yield from _slots_text(outcome.plan)
    yield "}\n"


def plan_to_json(plan: Plan, **more: object) -> dict[str, Any]:
    """Describe a plan, with `more` keys before its long lists."""
    return _summary(plan, more) | {"slots": json.loads("".join(_slots_text(plan)))}


def _summary(plan: Plan, more: dict[str, object]) -> dict[str, object]:
    return {
        "makespan": plan.makespan,
        "lower_bound": plan.lower_bound,
        **more,
        "loads": plan.loads,
        "parents": plan.parents,
        "unreachable": plan.unreachable,
    }


def _slots_text(plan: Plan) -> Iterator[str]:
    names = [json.dumps(name) for name in plan.mesh.ids]
    rows, down = on_air(plan.schedule), length_of(plan.schedule.down)
    step = _PIECE_BYTES // (60 + 3 * max(map(len, names), default=0)) + 1
    opening = [f'{{"direction": "{way}", "transmissions": [' for way in ("down", "up")]
    opened, between = -1, ""
    yield "["
    for start in range(0, len(rows), step):
        parts: list[str] = []
        columns = rows[start : start + step].T.tolist()
        for slot, sender, receiver, router, packets in zip(*columns, strict=True):
            while opened < slot:
                opened, between = opened + 1, ""
                parts += "]}, " if opened else "", opening[opened >= down]
            parts.append(
                f'{between}{{"from": {names[sender]}, "to": {names[receiver]}, '
                f'"router": {names[router]}, "packets": {packets}}}'
            )
            between = ", "
        yield "".join(parts)
    yield "]}]" if len(rows) else "]"


def read_plan(
    path: Path, ids: Collection[str], file_ids: Mapping[str, str] | None = None
) -> SavedPlan:
    """Read a plan for a mesh with these ids, which an editor may have given other accent codes.

    An older plan for a yEd drawing has the keys of `file_ids` in their place.
    """
    with text_of(path) as text:
        if not text.lstrip().startswith(("{", "[")):
            raise InputError("this is no plan, as it is not JSON; save one with `plan --json`")
        if '\n{"file": ' in text:
            raise InputError("it holds the plans of several meshes; give one line of it")
        plan = Record(parse_json(text))
        if "slots" not in plan.fields:
            raise InputError("this is no plan, as it has no slots; save one with `plan --json`")
        spell = _speller(plan, ids, file_ids or {})
        slots = [_slot(slot, spell) for slot in plan.children("slots")]
        makespan = plan.count("makespan")
        return SavedPlan(
            makespan=len(slots) if makespan is None else makespan,
            lower_bound=plan.count("lower_bound") or 0,
            parents={spell(router): spell(parent) for router, parent in _parents(plan).items()},
            unreachable=list(map(spell, _unreachable(plan))),
            slots=slots,
        )


def _speller(
    plan: Record, ids: Collection[str], file_ids: Mapping[str, str]
) -> Callable[[str], str]:
    """Judge the plan as a whole, since one node's label may be another's id in the file."""
    spell, parents = respeller(ids), _parents(plan)
    named = {*parents, *parents.values(), *_unreachable(plan)}
    if set(map(spell, named)).issubset(ids) or named.isdisjoint(file_ids):
        return spell
    return lambda name: file_ids.get(name) or spell(name)


def _parents(plan: Record) -> dict[str, str]:
    if not isinstance(parents := plan.get("parents"), dict):
        raise plan.refuse("parents", "an object")
    return {
        router: _name(Record({"parent": parent}, f"parents[{router!r}]"), "parent")
        for router, parent in parents.items()
    }


def _unreachable(plan: Record) -> list[str]:
    if not isinstance(names := plan.get("unreachable") or [], list):
        raise plan.refuse("unreachable", "a list")
    return [_name(Record({"id": name}, f"unreachable[{n}]"), "id") for n, name in enumerate(names)]


def _slot(slot: Record, spell: Callable[[str], str]) -> Slot:
    if (direction := slot.word("direction")) not in ("down", "up"):
        raise slot.refuse("direction", "down or up")
    transmissions = tuple(_transmission(hop, spell) for hop in slot.children("transmissions"))
    return Slot("down" if direction == "down" else "up", transmissions)


def _transmission(hop: Record, spell: Callable[[str], str]) -> Transmission:
    if (packets := hop.count("packets")) is None:
        raise hop.refuse("packets", "a whole number")
    sender, receiver, router = (spell(_name(hop, key)) for key in ("from", "to", "router"))
    return Transmission(sender, receiver, router, packets)


def _name(record: Record, key: str) -> str:
    if (name := record.name(key)) is None:
        raise record.refuse(key, "a node's id")
    return name
