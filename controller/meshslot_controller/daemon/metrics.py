"""The Prometheus metrics. Those of batches are counted here, and the rest are in `series`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import Metric

from meshslot_controller.control import BatchSummary, Status
from meshslot_controller.daemon.series import series_of
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.reloading import Config

_MAKESPAN_BUCKETS = (1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 200, 500, 1000, 2000)
_PLANNING_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)

_Deferrable = Status | Callable[[], Status]


class Metrics:
    """Counts the batches, and takes a `Reading` for each scrape."""

    def __init__(
        self, status: Callable[[], _Deferrable], config: Config[ControllerSettings]
    ) -> None:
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

    status: _Deferrable
    config_ok: bool
    needs_restart: int
    registry: CollectorRegistry

    def collect(self) -> Iterator[Metric]:
        status = self.status() if callable(self.status) else self.status
        families = series_of(status, self.config_ok, self.needs_restart)
        for family in *families, *self.registry.collect():
            for sample in family.samples if family.name.startswith("meshslot_") else ():
                sample.labels["mesh"] = status.mesh
            yield family
