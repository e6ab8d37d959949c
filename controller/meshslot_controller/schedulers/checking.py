"""Call a user's scheduler, and turn what it gives into a verified schedule."""

import reprlib
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np

from meshslot_controller.formats.plan_file import SavedPlan
from meshslot_controller.planning import Mesh, Plan, Slot, Transmission, verify
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.schedule import Schedule
from meshslot_protocol.errors import InputError, printable

Scheduler = Callable[[Mesh, Mapping[str, str], float], Iterable[Slot]]
Reason = Literal["invalid", "raised", "too slow"]

_SPARE_SLOTS = 1000
_LONGEST_DETAIL = 300


class SchedulerError(InputError):
    """Why a scheduler gave no schedule: a `reason` to count by, and one line for people."""

    def __init__(self, name: str, reason: Reason, detail: str) -> None:
        super().__init__(name, reason, detail)
        self.reason = reason

    def __str__(self) -> str:
        name, reason, detail = self.args
        what = {"invalid": "gave an invalid plan", "raised": "failed", "too slow": "is too slow"}
        return printable(f"the scheduler {name!r} {what[reason]}: {detail[:_LONGEST_DETAIL]}")


class Task(NamedTuple):
    mesh: Mesh
    parent: Ints
    keep_forest: bool
    until: float
    """On the machine's monotonic clock."""


class Answer(NamedTuple):
    schedule: Schedule
    seconds: float
    """The scheduler's own, without the verifying."""


class _InvalidError(Exception):
    pass


def solve(name: str, scheduler: Scheduler, task: Task, own_mesh: Mesh) -> Answer:
    """The scheduler gets `own_mesh`, a copy, so that it cannot change what it is judged by."""
    mesh = task.mesh
    forest = Plan(mesh, Schedule(task.parent, *np.empty((2, 0, 4), np.int32)), 0)
    parents, start = dict(forest.parents), time.monotonic()
    try:
        slots = _collect(mesh, scheduler(own_mesh, dict(parents), task.until - start))
    except _InvalidError as error:
        raise SchedulerError(name, "invalid", str(error)) from None
    except BaseException as error:
        raise SchedulerError(name, "raised", describe(error)) from None
    seconds = time.monotonic() - start
    if not task.keep_forest:
        for direction, transmissions in slots:
            for sender, receiver, _, _ in transmissions:
                parent, child = (sender, receiver) if direction == "down" else (receiver, sender)
                parents[child] = parent
    if violations := verify(mesh, SavedPlan(len(slots), 0, parents, forest.unreachable, slots)):
        raise SchedulerError(name, "invalid", str(violations[0]))
    return Answer(_as_arrays(mesh, parents, slots), seconds)


def describe(error: BaseException) -> str:
    """Put an exception on one line, with the last place in the user's code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not any(ours in frame.filename for ours in ("meshslot_controller", "importlib"))
    ]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
    return f"{place}{type(error).__name__}: {error}".removesuffix(": ")


def _collect(mesh: Mesh, given: object) -> list[Slot]:
    if not isinstance(given, Iterable):
        raise _InvalidError(f"it gave {reprlib.repr(given)}, not slots")
    most = (int(mesh.down.sum()) + int(mesh.up.sum())) * len(mesh.ids) + _SPARE_SLOTS
    slots: list[Slot] = []
    for number, slot in enumerate(given, 1):
        if number > most:
            raise _InvalidError(f"it gave over {most} slots, more than the demand can fill")
        match slot:
            case ("down" | "up" as direction, Iterable() as transmissions):
                slots.append(Slot(direction, tuple(_hop(number, hop) for hop in transmissions)))
            case _:
                raise _InvalidError(f"slot {number} is {reprlib.repr(slot)}, not a Slot")
    return slots


def _hop(number: int, hop: object) -> Transmission:
    match hop:
        case (str(sender), str(receiver), str(router), Integral() as packets):
            return Transmission(sender, receiver, router, int(packets))
    raise _InvalidError(f"slot {number} holds {reprlib.repr(hop)}, not a Transmission")


def _as_arrays(mesh: Mesh, parents: Mapping[str, str], slots: list[Slot]) -> Schedule:
    """Leave empty slots out, and put the downlink first: the directions share no packets."""
    index, sides = mesh.index, []
    for way, order in ("down", slots), ("up", slots[::-1]):
        used = [
            slot.transmissions for slot in order if slot.direction == way and slot.transmissions
        ]
        hops = [
            (number, index[receiver if way == "down" else sender], index[router], packets)
            for number, transmissions in enumerate(used)
            for sender, receiver, router, packets in transmissions
        ]
        sides.append(np.array(hops, np.int32).reshape(-1, 4))
    parent = [index[parents[name]] if name in parents else -1 for name in mesh.ids]
    return Schedule(np.array(parent, np.int32), *sides)
