"""Schedulers that go wrong in every way. The demand of router A picks which."""

import itertools
import os
import re
import sys
import time

from meshslot_controller.planning import Slot, Transmission, plan


def paper(mesh, parents, seconds):
    print("a word on standard output")
    return plan(mesh, "paper").slots


def search(mesh, parents, seconds):
    return plan(mesh, steps=500).slots


def _hides_the_demand(mesh):
    mesh.nodes["A"] = mesh.with_demand(mesh.up, mesh.up).nodes["A"]
    return []


def _late(mesh):
    time.sleep(0.5)
    return plan(mesh, "paper").slots


def _untidy(mesh):
    for slot in plan(mesh, "paper").slots:
        yield from (("down", []), (slot.direction, map(tuple, slot.transmissions)))


MOODS = {
    "good": lambda mesh: plan(mesh, "paper").slots,
    "untidy": _untidy,
    "collides": lambda mesh: [Slot("down", (Transmission("s", "A", "A", mesh.nodes["A"].demand),))],
    "hides the demand": _hides_the_demand,
    "gives nothing": lambda mesh: None,
    "gives no slot": lambda mesh: [("sideways", [])],
    "splits a packet": lambda mesh: [("down", [("s", "A", "A", 0.5)])],
    "names a stranger": lambda mesh: [("down", [("s", "X", "A", 1)])],
    "never ends": lambda mesh: itertools.repeat(Slot("down", ())),
    "raises": lambda mesh: mesh.nodes["two\nlines"],
    "exits": lambda mesh: sys.exit(3),
    "dies": lambda mesh: os._exit(7),
    "is late": _late,
    "hangs": lambda mesh: re.match("(a+)+b", "a" * 99),
}


def moody(mesh, parents, seconds):
    return list(MOODS.values())[mesh.nodes["A"].demand - 1](mesh)
