"""A controller's status as plain text, with the nodes that need attention first."""

from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches

from meshslot_controller.control import BatchSummary, NodeStatus, Status
from meshslot_controller.views.words import abridged, counted, table
from meshslot_protocol.errors import InputError, printable

_NODE_ROWS, _NOTES, _NAMED = 20, 10, 3
_ROLES = {
    "leader": "leading",
    "standby": "standing by; ask the leader for batches",
    "disconnected": "no broker; what follows is as it was last heard",
}
_CAUSES = {
    "busy": "its neighbourhood is busy",
    "strict": "its radio sends only in windows",
    "quiet": "its neighbourhood is quiet",
    "no_table": "it has no current table",
    "clock": "its clock is not good enough for windows",
    "no_parent": "it has no way to a gateway",
    "no_report": "it does not report",
}


def status_text(status: Status, *, full: bool = False) -> str:
    lines = list(_totals(status))
    if status.nodes:
        heading = "Node", "State", "Service", "Parent", "Hops", "Mbit/s down", "up", "Delay"
        nodes = sorted(status.nodes, key=_urgency)
        rows = table([(*heading, "Loss", "Queue", "Clock"), *map(_row, nodes)], "<<<<>>>>>>>")
        lines += ["", *abridged(rows, 1 + _NODE_ROWS, "node", full)]
        # A node that reports knows its fault, and that may be why another has fallen silent.
        reasons = [one.reason for one in sorted(nodes, key=lambda one: one.state == "down")]
        reasons += [one.reason for one in status.unreported]
        # A cause comes before the routers that only depend on it.
        notes = sorted(filter(None, reasons), key=lambda text: " depends on " in text)
        notes = list(dict.fromkeys([*notes, *(note for one in nodes for note in _notes(one))]))
        lines += ["", *abridged(notes, _NOTES, "note", full)] if notes else []
    return "\n".join(map(printable, lines))


def path_of(status: Status, name: str) -> list[NodeStatus]:
    """Give a node and those above it, up to its gateway. One that never reported has no path."""
    nodes, unreported = {node.id: node for node in status.nodes}, [u.id for u in status.unreported]
    if name not in nodes and name not in unreported:
        meant = get_close_matches(name, [*nodes, *unreported], 1)
        hint = f"; did you mean {meant[0]!r}?" if meant else ", and no agent hears one"
        raise InputError(f"the controller knows no node {name!r}{hint}")
    path = []
    while node := nodes.pop(name, None):
        path.append(node)
        name = node.parent or ""
    return path


def node_text(status: Status, name: str) -> str:
    if not (path := path_of(status, name)):
        reason = next(one.reason for one in status.unreported if one.id == name)
        return "\n".join(map(printable, [f"Node        {name}", f"Reason      {reason}"]))
    node = path[0]
    lines = [f"Node        {name}, a {'gateway' if node.gateway else 'router'}: {_state(node)}"]
    if node.service and node.cause:
        changes = counted(node.service_changes, "change")
        lines.append(f"Service     {_service(node)}, as {_CAUSES[node.cause]} ({changes})")
    lines += [f"Reason      {node.reason}"] if node.reason else []
    lines += (f"Note        {note}" for note in _notes(node))
    if node.traffic:
        down, up, delay, loss = _traffic(node)
        lines.append(f"Traffic     {down} Mbit/s down, {up} up, delay {delay}, loss {loss}")
    lines.append(f"Backlog     {counted(node.backlog_down, 'frame')} down, {node.backlog_up:,} up")
    lines.append(f"Clock       {_clock(node)}")
    if hops := [_hop(one) for one in path if one.parent]:
        lines += ["", *table([("From", "To", "Mbit/s", "Loss", "Airtime", ""), *hops], "<<>>><")]
    return "\n".join(map(printable, lines))


def _totals(status: Status) -> Iterator[str]:
    nodes, executed = status.nodes, status.executed
    yield f"Mesh        {status.mesh}"
    yield f"Controller  {_ROLES[status.role]} (epoch {status.epoch}, {status.planner} planner)"
    if failures := [f"{n:,} {why}" for why, n in status.scheduler_failures.items() if n]:
        yield f"Scheduler   batches left to Algo-PB: {', '.join(failures)}"
    if not nodes:
        yield "Nodes       none has reported; agents need the same broker and mesh name"
        return
    gateways = counted(sum(node.gateway for node in nodes), "gateway")
    states = Counter(_state(node) for node in nodes)
    by_state = ", ".join(f"{count:,} {state}" for state, count in states.most_common())
    yield f"Nodes       {len(nodes):,}, with {gateways}: {by_state}"
    if services := Counter(_service(node) for node in nodes if node.service):
        yield f"Service     {', '.join(f'{n:,} {name}' for name, n in services.most_common())}"
    if batch := status.current_batch:
        yield f"Batch       {batch.number:,}: {_cycle(batch, status.slot_ms)}"
    if routers := [node.traffic for node in nodes if node.traffic]:
        rates = sum(one.down_mbps for one in routers), sum(one.up_mbps for one in routers)
        yield f"Traffic     {rates[0]:.2f} Mbit/s down, {rates[1]:.2f} up"
    if full := [f"{n.id} to {n.parent}" for n in nodes if n.link and n.link.bottleneck]:
        more = [f"{len(full) - _NAMED:,} more"] * (len(full) > _NAMED)
        yield f"Bottleneck  {', '.join(full[:_NAMED] + more)}"
    down, up = sum(n.backlog_down for n in nodes), sum(n.backlog_up for n in nodes)
    yield f"Backlog     {counted(down, 'frame')} down, {up:,} up"
    drops = [f"{count:,} dropped ({why})" for why, count in status.dropped.items() if count]
    packets = [f"{executed['packets_delivered']:,} delivered", *(drops or ["0 dropped"])]
    yield f"Packets     {', '.join(packets)}"
    yield f"Tables      {executed['tables']:,} received, {executed['late_tables']:,} late"


def _cycle(batch: BatchSummary, slot_ms: float) -> str:
    if batch.open:
        return "no windows, so all time is open"
    slots = (
        f"{counted(batch.makespan, 'slot')} (lower bound {batch.lower_bound:,}, "
        f"paper {batch.paper_makespan:,})"
    )
    if not batch.period_seconds:  # a released controller
        return f"demand takes {slots} of {slot_ms:g} ms"
    return (
        f"demand takes {_ms(batch.makespan_seconds)} of a cycle of {_ms(batch.period_seconds)} "
        f"(lower bound {_ms(batch.lower_bound_seconds)}), or {slots}"
    )


def _urgency(node: NodeStatus) -> tuple[bool, bool, bool, int]:
    healthy = node.state == "ok" and not any(_notes(node))
    return not node.reason, healthy, not node.gateway, -node.backlog_down - node.backlog_up


def _row(node: NodeStatus) -> tuple[object, ...]:
    return (
        node.id,
        _state(node),
        _service(node),
        node.parent or "-",
        "-" if node.hops is None else node.hops,
        *_traffic(node),
        node.backlog_down + node.backlog_up,
        _clock(node),
    )


def _hop(node: NodeStatus) -> tuple[object, ...]:
    if not (link := node.link):
        return node.id, node.parent, "-", "-", "-", ""
    return (
        node.id,
        node.parent,
        f"{link.mbps:g}" if link.mbps else "-",
        f"{link.loss:.0%}",
        "-" if link.airtime is None else f"{link.airtime:.0%}",
        "bottleneck" * link.bottleneck,
    )


def _traffic(node: NodeStatus) -> tuple[str, ...]:
    if not (own := node.traffic):
        return ("-",) * 4
    delay = "-" if own.delay_seconds is None else _ms(own.delay_seconds)
    return _mbps(own.down_mbps), _mbps(own.up_mbps), delay, f"{own.loss:.1%}"


def _mbps(rate: float) -> str:
    return f"{rate:.{3 if 0 < rate < 0.1 else 2}f}"


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:,.{1 if seconds < 0.01 else 0}f} ms"


def _clock(node: NodeStatus) -> str:
    error = node.clock_error_seconds
    return "no sync" if error is None else f"{error * 1000:.2f} ms"


def _state(node: NodeStatus) -> str:
    return node.state.replace("_", " ")


def _service(node: NodeStatus) -> str:
    return (node.service or "-").replace("_", " ")


def _notes(node: NodeStatus) -> Iterator[str]:
    yield from node.warnings
    if node.state == "down":
        yield f"{node.id!r} last reported {node.silent_seconds:.0f} s ago."
    if not node.service:  # a released controller, which gives no sentences
        yield from [f"Two agents have the id {node.id!r}."] * node.id_conflict
        yield from (f"{node.id!r} claims another's {prefix}." for prefix in node.prefix_conflicts)
    if not node.config_ok:
        yield f"The last reload of {node.id!r} failed; run `meshslot-agent --check` there."
