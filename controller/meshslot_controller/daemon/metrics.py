"""The Prometheus metrics. They are read off the status, so departed nodes leave no series."""

from collections import Counter as Tally
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import Metric

from meshslot_controller.control import BatchSummary, Status
from meshslot_controller.control.status import NodeState
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.reloading import Config

_MAKESPAN_BUCKETS = (1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 200, 500, 1000, 2000)
_PLANNING_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)
_EXECUTED = {
    "tables": ("tables_received", "Tables that agents accepted."),
    "late_tables": ("late_tables", "Tables that reached their agent after their start."),
    "missed_slots": ("missed_slots", "Slots that an agent with frames could not use in time."),
    "frames_sent": ("frames_sent", "Data frames put on the air, counted at each hop."),
    "frames_resent": ("frames_resent", "Data frames put on the air again."),
    "frames_received": ("frames_received", "Data frames that arrived, counted at each hop."),
    "packets_delivered": ("packets_delivered", "Packets that left the mesh at their destination."),
}

Values = float | None | Mapping[str, float | None]


class Metrics:
    """Counts the batches, and takes a `Reading` for each scrape."""

    def __init__(self, status: Callable[[], Status], config: Config[ControllerSettings]) -> None:
        self._status, self._config = status, config
        self._registry = registry = CollectorRegistry()
        self._makespans = Histogram(
            "meshslot_batch_makespan_slots",
            "The slots that each batch's demand takes.",
            buckets=_MAKESPAN_BUCKETS,
            registry=registry,
        )
        self._planning = Histogram(
            "meshslot_planning_seconds",
            "The time to plan, verify and cut each batch into tables.",
            buckets=_PLANNING_BUCKETS,
            registry=registry,
        )
        self._batches = Counter("meshslot_batches", "Batches pushed.", registry=registry)
        self._tables = Counter("meshslot_tables_sent", "Tables pushed.", registry=registry)
        self._airtime = Counter(
            "meshslot_airtime_seconds",
            "Airtime by use: for `demand`, `spare` for standing grants, or `idle` between batches.",
            ["use"],
            registry=registry,
        )
        for use in "demand", "spare", "idle":
            self._airtime.labels(use)
        build = Gauge("meshslot_build_info", "Always 1.", ["version"], registry=registry)
        build.labels(version("meshslot")).set(1)
        ProcessCollector(registry=registry)

    def note_batch(self, batch: BatchSummary) -> None:
        self._batches.inc()
        self._tables.inc(batch.tables)
        self._makespans.observe(batch.makespan)
        self._planning.observe(batch.planning_seconds)
        seconds, share = (
            batch.end - batch.start,
            min(batch.makespan_seconds / batch.period_seconds, 1),
        )
        self._airtime.labels("demand").inc(seconds * share)
        self._airtime.labels("spare").inc(seconds * (1 - share))
        self._airtime.labels("idle").inc(batch.gap_seconds)

    def reading(self) -> "Reading":
        config = self._config
        return Reading(self._status(), config.ok, len(config.needs_restart), self._registry)


@dataclass(frozen=True, eq=False)
class Reading:
    """A collector that no longer touches the core, so any thread may write it out."""

    status: Status
    config_ok: bool
    needs_restart: int
    registry: CollectorRegistry

    def collect(self) -> Iterator[Metric]:
        status = self.status
        families = [*self._of_controller(), *_of_last_batch(status), *_of_agents(status)]
        # Without the broker, what it knows of the nodes is old, and would raise or hide alerts.
        if status.role != "disconnected":
            families += _of_nodes(status)
        for family in *families, *self.registry.collect():
            for sample in family.samples if family.name.startswith("meshslot_") else ():
                sample.labels["mesh"] = status.mesh
            yield family

    def _of_controller(self) -> Iterator[Metric]:
        status = self.status
        yield _gauge("leader", "1 if this controller leads, else 0.", status.role == "leader")
        yield _gauge(
            "broker_connected", "1 if it is connected to the broker.", status.role != "disconnected"
        )
        yield _gauge("epoch", "The highest epoch that it knows.", status.epoch)
        yield _gauge("config_ok", "0 if the last reload failed, else 1.", self.config_ok)
        yield _gauge(
            "config_needs_restart", "Changed settings that wait for a restart.", self.needs_restart
        )
        yield _gauge(
            "lead_seconds", "How long before their start tables are sent.", status.lead_seconds
        )
        yield _gauge(
            "guard_seconds", "The clock error that slots allow for.", status.guard_ms / 1000
        )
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
        "lower_bound_slots", "The fewest slots that any forest could take for it.", last.lower_bound
    )
    yield _gauge("makespan_seconds", "The time that it takes in one cycle.", last.makespan_seconds)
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


def _gauge(name: str, text: str, values: Values, label: str = "") -> Metric:
    return _filled(Metric(f"meshslot_{name}", text, "gauge"), "", values, label)


def _counter(name: str, text: str, values: Values, label: str = "") -> Metric:
    return _filled(Metric(f"meshslot_{name}", text, "counter"), "_total", values, label)


def _filled(family: Metric, ending: str, values: Values, label: str) -> Metric:
    for key, value in values.items() if isinstance(values, Mapping) else [("", values)]:
        if value is not None:
            family.add_sample(family.name + ending, {label: key} if label else {}, value)
    return family
