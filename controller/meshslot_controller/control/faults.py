"""The sentence for each fault: what is wrong, between whom, and then the cure.

Each names its node, as it is also given for the routers that depend on that one.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches

from meshslot_controller.control.member import Member
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.messages import Neighbour, Report

_NAMED = 3


def through(name: str, node: str, text: str) -> str:
    return text if node == name else f"{name!r} depends on {node!r}: {text}"


def uplink(report: Report, settings: ControllerSettings) -> str | None:
    name, named = report.node, settings.gateways
    if report.gateway and named and name not in named:
        return f"{name!r} offers to be a gateway, but the controller's `gateways` lacks it; add it."
    if not report.wired and (report.gateway or name in named):
        return f"The uplink of the gateway {name!r} is down; check its `wired_interface` and cable."
    return None


def no_gateway(settings: ControllerSettings) -> str:
    if named := settings.gateways:
        return (
            f"The controller's `gateways` names {_some(named)}, but no such agent reports; "
            "correct the name, or start that agent."
        )
    return "No node is a gateway; set `gateway = true` on one that has an uplink."


def twin(name: str) -> str:
    return f"Two agents have the id {name!r}, and only one is served; give each its own `node`."


def taken(name: str, prefix: str, owner: str) -> str:
    return (
        f"{name!r} announces {prefix}, which {owner!r} has already; "
        "change `addresses` or `prefixes` on one of them."
    )


def outside(name: str, prefix: str, networks: Sequence[str]) -> str:
    return (
        f"{name!r} announces {prefix}, which is outside the controller's `networks` "
        f"({', '.join(networks[:_NAMED])}{', ...' * (len(networks) > _NAMED)}); "
        "change the address, or add its network."
    )


def tunnel(report: Report, callers: Sequence[str]) -> str:
    return (
        f"{report.node!r} does not answer {_some(callers)} at its `wired_address` "
        f"{report.wired_address}; correct that, or let UDP pass between the gateways."
    )


def key(name: str, suspects: Sequence[str]) -> str:
    whose = f", perhaps from {_some(suspects, 'or')}" if suspects else ""
    return (
        f"{name!r} hears beacons with another key or mesh name{whose}; "
        "give all nodes the same `mesh_key_file` and `mesh`."
    )


def unknown(name: str, other: str, hearers: Collection[str]) -> str:
    meant = get_close_matches(other, hearers, 1, 0.0)
    hint = f" (is it {meant[0]!r}?)" if meant else ""
    return (
        f"{name!r} names the neighbour {other!r}{hint}, but no agent reports under that id; "
        "correct `neighbours` or `names`, or start that agent."
    )


def clock(member: Member, guard_ms: float) -> str:
    name, error = member.report.node, member.report.error
    cure = 'set its `clock = "auto"`, or synchronise it'
    if not member.date_is_right:
        fault = f"is {member.skew:+.0f} s from the controller's"
    elif error is None:
        fault = "is not synchronised"
    elif error > guard_ms / 1000 and not member.is_rebasing:
        fault = f"may be off by {error * 1000:.3g} ms, which is too much for its windows"
        cure += ", or raise `guard_ms`" * member.report.strict
    else:
        fault, cure = "follows another clock than its neighbours' do", "wait a few seconds"
    return f"The clock of {name!r} {fault}; {cure}."


def lossy(name: str, other: str, ends: Iterable[Neighbour], *, left: bool = False) -> str:
    loss = max((end.failed_loss or 0.0 for end in ends), default=0.0)
    name, other = sorted((name, other))  # so that both ends give one sentence
    how = "no frame is answered" if loss in (0, 1) else f"{loss:.0%} of frames"
    return (
        f"The link between {name!r} and {other!r} {'is avoided, as it ' * left}loses data ({how}), "
        "though beacons cross it; look for interference, or a firewall that drops unicast UDP."
    )


def one_way(hearer: str, deaf: str) -> str:
    return (
        f"{hearer!r} hears {deaf!r}, which does not hear it; "
        f"check the transmit power of {hearer!r}, and the firewall or `neighbours` of {deaf!r}."
    )


def link(name: str, other: str, ours: Neighbour | None, theirs: Neighbour | None) -> str | None:
    """`ours` is what the first says of the second, and `theirs` the reverse."""
    if not ours or not theirs:
        return one_way(name, other) if ours else one_way(other, name)
    if ours.failing or theirs.failing:
        return lossy(name, other, (ours, theirs))
    if not ours.usable:
        return _poor(name, ours)
    return None if theirs.usable else _poor(other, theirs)


def lost(name: str, other: str) -> str:
    return f"{name!r} needs its neighbour {other!r}, which is down; bring that one back."


def alone(name: str, listed: Sequence[str], has_way: bool) -> str:
    if has_way:
        return f"{name!r} has only just found a way to a gateway; wait a few seconds."
    whom = f"only {_some(listed)}, with no way to a gateway" if listed else "nobody"
    return f"{name!r} hears {whom}; check its `interface`, channel and antenna, or add a relay."


def tables(name: str) -> str:
    return (
        f"{name!r} has a path, but no current table; check that a controller leads, "
        "and that the broker's ACL lets the agent read its topics `table` and `schedule`."
    )


def silent(
    name: str, hearers: Mapping[str, Neighbour], strangers: Sequence[str], known: bool
) -> str:
    """Explain a node from what `hearers` say. `strangers` of them hear beacons of another key."""
    start = f"{name!r} has stopped reporting" if known else f"{name!r} has never reported"
    heard = sorted(hearers.items())
    if failing := [other for other, seen in heard if seen.failing]:
        return f"{start}: t{lossy(name, failing[0], [hearers[failing[0]]])[1:]}"
    if well := [other for other, seen in heard if seen.usable]:
        return (
            f"{start}, though it is a neighbour of {_some(well)}; check that its agent runs under "
            "that id and has the right `broker`, `mesh`, password and date."
        )
    if strangers:
        return f"{start}, and {key(strangers[0], [name])}"
    if measured := [(seen.signal_dbm, other) for other, seen in heard if seen.signal_dbm]:
        _, best = max(measured)
        return f"{start}, and {_poor(best, hearers[best])}"
    whom = f"{_some(sorted(hearers))} can hardly or no longer hear" if hearers else "nobody hears"
    return f"{start}, and {whom} it; check its power, its agent and its radio."


def _poor(hearer: str, seen: Neighbour) -> str:
    if seen.signal_dbm is None:
        return (
            f"{hearer!r} gets too few beacons from {seen.id!r}, or lists it in `blocked`; "
            "check both radios and antennas, or add a relay."
        )
    return (
        f"{hearer!r} hears {seen.id!r} at {seen.signal_dbm:.0f} dBm, a signal too weak for its "
        "`usable_dbm` (or lists it in `blocked`); aim the antennas, or add a relay."
    )


def _some(names: Sequence[str], joint: str = "and") -> str:
    words = [repr(name) for name in names[:_NAMED]]
    words += [f"{len(names) - _NAMED} more"] * (len(names) > _NAMED)
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if words[1:] else words[0]
