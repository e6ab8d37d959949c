"""A controller's status as plain text, with the nodes that need attention first."""

from collections import Counter
from collections.abc import Iterator

from meshslot_controller.control import NodeStatus, Status
from meshslot_controller.views.words import abridged, counted, table
from meshslot_protocol.errors import printable

_NODE_ROWS = 20
_ROLES = {
    "leader": "leading",
    "standby": "standing by; ask the leader for batches",
    "disconnected": "no broker; what follows is as it was last heard",
}


def status_text(status: Status, *, full: bool = False) -> str:
    lines = list(_totals(status))
    if status.nodes:
        heading = "Node", "State", "Gateway", "Parent", "Hops", "Down", "Up", "Clock", "Notes"
        nodes = sorted(status.nodes, key=_urgency)
        rows = table([heading, *map(_row, nodes)], "<<<<>>>><")
        lines += ["", *abridged(rows, 1 + _NODE_ROWS, "node", full)]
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
    if batch := status.current_batch:
        yield (
            f"Batch       {batch.number:,}: demand takes {counted(batch.makespan, 'slot')} "
            f"of {status.slot_ms:g} ms (lower bound {batch.lower_bound:,}, "
            f"paper {batch.paper_makespan:,})"
        )
    down, up = sum(n.backlog_down for n in nodes), sum(n.backlog_up for n in nodes)
    yield f"Backlog     {counted(down, 'frame')} down, {up:,} up"
    drops = [f"{count:,} dropped ({why})" for why, count in status.dropped.items() if count]
    packets = [f"{executed['packets_delivered']:,} delivered", *(drops or ["0 dropped"])]
    yield f"Packets     {', '.join(packets)}"
    yield f"Tables      {executed['tables']:,} received, {executed['late_tables']:,} late"


def _urgency(node: NodeStatus) -> tuple[bool, bool, int]:
    healthy = node.state == "ok" and not any(_notes(node))
    return healthy, not node.gateway, -node.backlog_down - node.backlog_up


def _row(node: NodeStatus) -> tuple[object, ...]:
    error = node.clock_error_seconds
    return (
        node.id,
        _state(node),
        node.served_by or "-",
        node.parent or "-",
        "-" if node.hops is None else node.hops,
        node.backlog_down,
        node.backlog_up,
        "no sync" if error is None else f"{error * 1000:.2f} ms",
        "; ".join(_notes(node)),
    )


def _state(node: NodeStatus) -> str:
    return node.state.replace("_", " ")


def _notes(node: NodeStatus) -> Iterator[str]:
    if node.state == "down":
        yield f"last heard {node.silent_seconds:.0f} s ago"
    if node.state == "bad_clock" and abs(node.clock_skew_seconds) >= 1:
        yield f"its clock is {node.clock_skew_seconds:+.0f} s off"
    if node.id_conflict:
        yield "two agents have this id"
    for prefix in node.prefix_conflicts:
        yield f"another node owns {prefix}"
    if not node.config_ok:
        yield "its last reload failed"
