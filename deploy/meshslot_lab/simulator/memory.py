"""How much a core remembers, measured without knowing what it keeps where."""

import gc
from collections import deque

from meshslot_agent.core.packet import Packet

_CONTAINERS = (list, tuple, dict, set, frozenset, deque)


def entries_in(core: object) -> int:
    """Count the entries of all containers that it reaches. Packets have a limit of their own."""
    entries, seen, frontier = 0, {id(core)}, [core]
    while frontier:
        thing = frontier.pop()
        entries += len(thing) if isinstance(thing, _CONTAINERS) else 0
        for part in gc.get_referents(thing):
            if isinstance(part, Packet):
                entries -= isinstance(thing, _CONTAINERS)
            elif id(part) not in seen and (isinstance(part, _CONTAINERS) or _is_ours(part)):
                seen.add(id(part))
                frontier.append(part)
    return entries


def _is_ours(thing: object) -> bool:
    return type(thing).__module__.startswith("meshslot")
