"""The controller's settings."""

import re
from importlib.metadata import entry_points
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator
from pydantic_settings import SettingsConfigDict

from meshslot_protocol import airtime, limits
from meshslot_protocol.messages import NodeId, Prefix
from meshslot_protocol.settings import DaemonSettings, HostPort, Several

LivePlanner = Literal["search", "paper"]

_SHORTEST_BATCH_MS, _LONGEST_BATCH_MS = 40, 20_000


class ControllerSettings(DaemonSettings):
    model_config = SettingsConfigDict(env_prefix="MESHSLOT_")

    http: HostPort = "127.0.0.1:9780"
    """Where to serve the status page, `/metrics` and `/healthz`."""
    gateways: Several[NodeId] = ()
    """The only nodes that may be gateways. If there are none, nodes announce themselves."""
    networks: Several[Prefix] = ()
    """Nodes may announce only addresses inside these. If there are none, they may announce any."""
    max_nodes: int = Field(5_000, ge=1, le=limits.MAX_NODES)
    """Reports from further nodes are refused."""

    cycle_ms: float = Field(60.0, ge=5, le=2_000)
    """The usual period of a cycle of windows. A longer one carries more, and waits longer."""
    fairness: Literal["rate", "airtime"] = "rate"
    """What busy routers get equal shares of."""
    weights: dict[NodeId, Annotated[float, Field(ge=0.001, le=1_000)]] = Field({})
    """Each router's share, where it is not 1."""

    slot_ms: float = Field(10.0, ge=0.5, le=1_000)
    """The length of a slot. Stating this or `slot_bytes` overrides the links' rates."""
    guard_ms: float = Field(1.0, gt=0)
    """The clock error that a slot allows for; at most a fifth of the slot."""
    slot_bytes: int = Field(6_144, ge=256, le=limits.MAX_SLOT_BYTES)
    """What one stream carries in one slot, headers included."""
    batch_slots: int = Field(200, ge=2, le=limits.MAX_BATCH_SLOTS)
    """The longest batch. Longer ones carry more, shorter ones react sooner."""
    min_batch_slots: int = Field(20, ge=1, le=limits.MAX_BATCH_SLOTS)
    """A batch with less to carry is filled up with standing grants, or repeated."""
    max_lead_ms: float = Field(1_000.0, ge=50, le=20_000)
    """The longest that tables are sent ahead of their start."""

    planner: str = "search"
    """`paper` is exactly Algo-FC and Algo-PB. Any other name is that of a user's scheduler."""
    a: float = Field(1.0, ge=0)
    """What a packet adds to a gateway's load in Algo-FC."""
    b: float = Field(1.0, ge=0)
    """What a hop adds to it."""
    budget_ms: float = Field(50.0, ge=0, le=1_000)
    """The most time to search each batch's order."""
    forest_budget_ms: float = Field(600.0, ge=0, le=60_000)
    """The time for each background search for a better forest."""
    forest_gain: float = Field(0.05, gt=0, lt=1)
    """The share of slots that another forest must save, twice in a row, to be taken."""

    @field_validator("planner")
    @classmethod
    def _names_a_planner(cls, name: str) -> str:
        if (
            name in get_args(LivePlanner)
            or re.fullmatch(r"[\w.]+:[\w.]+", name)
            or entry_points(group="meshslot.schedulers", name=name)
        ):
            return name
        raise ValueError("should be 'search' or 'paper', MODULE:FUNCTION or an installed scheduler")

    @model_validator(mode="after")
    def _slots_fit(self) -> Self:
        if self.guard_ms > self.slot_ms / 5:
            raise ValueError(f"guard_ms is {self.guard_ms:g}, over a fifth of slot_ms")
        if (
            not _SHORTEST_BATCH_MS
            <= (longest := self.batch_slots * self.slot_ms)
            <= _LONGEST_BATCH_MS
        ):
            raise ValueError(
                f"a batch of {self.batch_slots} slots (batch_slots) of {self.slot_ms:g} ms "
                f"(slot_ms) lasts {longest:g} ms, "
                f"not {_SHORTEST_BATCH_MS} to {_LONGEST_BATCH_MS}"
            )
        return self

    @property
    def scheduler(self) -> str | None:
        """The name of the user's own scheduler, if `planner` is one."""
        return None if self.planner in get_args(LivePlanner) else self.planner

    @property
    def states_slots(self) -> bool:
        return not self.model_fields_set.isdisjoint(("slot_ms", "slot_bytes"))

    @property
    def slot_mbps(self) -> float:
        """The rate at the physical layer of a link that carries `slot_bytes` a slot."""
        return airtime.seconds_per_byte(1.0) * self.slot_bytes / (self.slot_ms / 1000)

    @property
    def longest_batch_seconds(self) -> float:
        return self.batch_slots * self.slot_ms / 1000

    @property
    def horizon_seconds(self) -> float:
        """No batch ends later than this after it is announced."""
        return (self.max_lead_ms + self.batch_slots * self.slot_ms) / 1000


LIVE_SETTINGS = frozenset(
    ControllerSettings.model_fields.keys() - DaemonSettings.model_fields.keys() - {"http"}
) | {"log_level"}
"""Those that a reload changes. The others need a restart."""
