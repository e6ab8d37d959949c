"""The metrics that are read off the status, so that departed nodes leave no series."""

from collections import Counter as Tally
from collections.abc import Iterator, Mapping
from typing import TypeVar, get_args

from prometheus_client.core import Metric

from meshslot_controller.control import Status
from meshslot_controller.control.status import NodeState
from meshslot_controller.control.usage import Hop
from meshslot_protocol.messages.report import Service

_EXECUTED = {
    "tables": ("tables_received", "Tables that agents accepted."),
    "late_tables": ("late_tables", "Tables that reached their agent after their start."),
    "missed_slots": ("missed_slots", "Slots that an agent with frames could not use in time."),
    "frames_sent": ("frames_sent", "Data frames put on the air, counted at each hop."),
    "frames_resent": ("frames_resent", "Data frames put on the air again."),
    "frames_received": ("frames_received", "Data frames that arrived, counted at each hop."),
    "packets_delivered": ("packets_delivered", "Packets that left the mesh at their destination."),
}

_ENDS = "node peer"
_BYTES_PER_MEGABIT = 125_000

Key = TypeVar("Key", bound=str | tuple[str, ...])
Values = float | None | Mapping[Key, float | None]


def series_of(status: Status, config_ok: bool, needs_restart: int) -> Iterator[Metric]:
    yield from _of_controller(status, config_ok, needs_restart)
    yield from _of_last_batch(status)
    yield from _of_agents(status)
    # Without the broker, what it knows of the nodes is old, and would raise or hide alerts.
    if status.role != "disconnected":
        for part in _of_nodes, _of_service, _of_routers, _of_links:
            yield from part(status)


def _of_controller(status: Status, config_ok: bool, needs_restart: int) -> Iterator[Metric]:
    yield _gauge("leader", "1 if this controller leads, else 0.", status.role == "leader")
    yield _gauge(
        "broker_connected", "1 if it is connected to the broker.", status.role != "disconnected"
    )
    yield _gauge("epoch", "The highest epoch that it knows.", status.epoch)
    yield _gauge("config_ok", "0 if the last reload failed, else 1.", config_ok)
    yield _gauge("config_needs_restart", "Changed settings that wait for a restart.", needs_restart)
    yield _gauge(
        "lead_seconds", "How long before their start tables are sent.", status.lead_seconds
    )
    yield _gauge("guard_seconds", "The clock error that slots allow for.", status.guard_ms / 1000)
    yield _counter("forest_changes", "Changes of the routing forest.", status.forest_changes)
    yield _counter(
        "planning_failures", "Plans that failed, and were not pushed.", status.planning_failures
    )
    yield _counter(
        "scheduler_failures",
        "Batches in which Algo-PB stood in for your own scheduler.",
        status.scheduler_failures,
        "reason",
    )
    yield _counter("rejected_messages", "Messages that it refused.", status.rejected, "reason")


def _of_last_batch(status: Status) -> Iterator[Metric]:
    if not (last := status.current_batch):
        return
    seconds = last.end - last.start
    period = last.slots * status.slot_ms / 1000 if last.open else last.period_seconds
    used = last.makespan_seconds / period * seconds / (seconds + last.gap_seconds)
    saved = last.paper_makespan - last.makespan
    yield _gauge("makespan_slots", "The slots that the last batch's demand takes.", last.makespan)
    yield _gauge(
        "lower_bound_slots", "The fewest slots that any forest could take.", last.lower_bound
    )
    yield _gauge(
        "makespan_seconds", "The time that demand takes in one cycle.", last.makespan_seconds
    )
    yield _gauge(
        "lower_bound_seconds",
        "The least time that any forest could take.",
        last.lower_bound_seconds,
    )
    yield _gauge("saved_slots", "The slots that Algo-FC and Algo-PB would take more.", saved)
    yield _gauge(
        "airtime_used_ratio", "The share of the last batch's airtime that demand takes.", used
    )
    yield _gauge(
        "gateway_load",
        "Each gateway's load in the last batch, as Algo-FC weighs it.",
        {node.id: node.load for node in status.nodes if node.gateway},
        "gateway",
    )
    hops = _hops(status)
    yield _gauge(
        "link_airtime_ratio",
        "A link's share of the cycle.",
        {ends: hop.airtime for ends, hop in hops.items()},
        _ENDS,
    )
    yield _gauge(
        "link_bottleneck",
        "1 for a link that holds routers back.",
        {ends: hop.bottleneck for ends, hop in hops.items()},
        _ENDS,
    )


def _of_agents(status: Status) -> Iterator[Metric]:
    for key, (name, text) in _EXECUTED.items():
        yield _counter(name, text, status.executed[key])
    yield _counter("packets_dropped", "Packets that agents dropped.", status.dropped, "reason")
    yield _counter(
        "agent_refusals", "Frames and tables that agents refused.", status.refused, "reason"
    )


def _of_nodes(status: Status) -> Iterator[Metric]:
    nodes = status.nodes
    live = [node for node in nodes if node.state != "down"]
    states = Tally(node.state for node in nodes)
    routers = [node for node in live if not node.gateway]
    yield _gauge("live_agents", "Agents that report.", len(live))
    yield _gauge("nodes", "Nodes by state.", {s: states[s] for s in get_args(NodeState)}, "state")
    yield _gauge(
        "agent_up",
        "1 if the agent reports. After ten minutes at 0 the series ends.",
        {node.id: node.state != "down" for node in nodes},
        "node",
    )
    yield _gauge(
        "backlog_frames",
        "Frames that wait in the mesh.",
        {"down": sum(n.backlog_down for n in nodes), "up": sum(n.backlog_up for n in nodes)},
        "direction",
    )
    yield _gauge(
        "router_backlog_frames",
        "Frames that wait for a router, or in it for a gateway.",
        {node.id: node.backlog_down + node.backlog_up for node in routers},
        "node",
    )
    yield _gauge(
        "clock_error_seconds",
        "The bound that an agent gives for its clock's error, if it is synchronised.",
        {node.id: node.clock_error_seconds for node in live},
        "node",
    )
    yield _gauge(
        "clock_limit_seconds",
        "The clock error beyond which a node gets no windows.",
        {node.id: node.clock_limit_seconds for node in live},
        "node",
    )
    yield _gauge(
        "conflicts",
        "Nodes whose id, or one of whose prefixes, another node claims too.",
        {
            "id": sum(n.id_conflict for n in live),
            "prefix": sum(bool(n.prefix_conflicts) for n in live),
        },
        "kind",
    )
    yield _gauge(
        "agents_with_bad_config",
        "Agents whose last reload failed.",
        sum(not n.config_ok for n in live),
    )


def _of_service(status: Status) -> Iterator[Metric]:
    nodes = status.nodes
    services = Tally(node.service for node in nodes)
    yield _gauge(
        "nodes_by_service",
        "Nodes by service.",
        {service: services[service] for service in get_args(Service)},
        "service",
    )
    yield _gauge(
        "node_service",
        "1 for a node's present service and its cause.",
        {(node.id, node.service or "", node.cause or ""): 1 for node in nodes},
        "node service cause",
    )
    yield _counter(
        "service_changes",
        "Changes of a node's service.",
        {node.id: node.service_changes for node in nodes},
        "node",
    )
    yield _gauge(
        "nodes_with_reason",
        "Nodes whose status gives a `reason`.",
        sum(node.reason is not None for node in nodes),
    )


def _of_routers(status: Status) -> Iterator[Metric]:
    routers = {node.id: node.traffic for node in status.nodes if node.traffic}
    yield _gauge(
        "router_bytes_per_second",
        "A router's own traffic, `down` and `up`.",
        {
            (name, direction): mbps * _BYTES_PER_MEGABIT
            for name, one in routers.items()
            for direction, mbps in (("down", one.down_mbps), ("up", one.up_mbps))
        },
        "node direction",
    )
    yield _gauge(
        "router_delay_seconds",
        "How long packets for a router waited in the mesh.",
        {name: one.delay_seconds for name, one in routers.items()},
        "node",
    )
    yield _gauge(
        "router_loss_ratio",
        "The share of a router's bytes that were dropped.",
        {name: one.loss for name, one in routers.items()},
        "node",
    )


def _of_links(status: Status) -> Iterator[Metric]:
    hops = _hops(status)
    yield _gauge(
        "link_rate_bytes_per_second",
        "The physical rate of a router's link to its parent.",
        {ends: hop.mbps and hop.mbps * _BYTES_PER_MEGABIT for ends, hop in hops.items()},
        _ENDS,
    )
    losses = {ends: hop.loss for ends, hop in hops.items()}
    failing = {(link.node, link.peer): link.loss for link in status.failing_links}
    yield _gauge(
        "link_loss_ratio",
        "The share of frames lost on a link to a parent, or on a failing one.",
        failing | losses,
        _ENDS,
    )
    yield _gauge(
        "link_failing",
        "1 for a link that loses data, and is left if there is another way.",
        dict.fromkeys(hops, 0) | dict.fromkeys(failing, 1),
        _ENDS,
    )


def _hops(status: Status) -> dict[tuple[str, str], Hop]:
    return {(n.id, n.parent): n.link for n in status.nodes if n.link and n.parent}


def _gauge(name: str, text: str, values: Values[Key], labels: str = "") -> Metric:
    return _filled(Metric(f"meshslot_{name}", text, "gauge"), "", values, labels)


def _counter(name: str, text: str, values: Values[Key], labels: str = "") -> Metric:
    return _filled(Metric(f"meshslot_{name}", text, "counter"), "_total", values, labels)


def _filled(family: Metric, ending: str, values: Values[Key], labels: str) -> Metric:
    """`labels` names the parts of each key, with spaces between."""
    names = labels.split()
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        if value is not None:
            parts = (key,) if isinstance(key, str) else key
            family.add_sample(family.name + ending, dict(zip(names, parts, strict=True)), value)
    return family
