"""A cheap copy of what the status is made from, so that another thread can make it."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from typing import Self

from meshslot_controller.control.batch import Batch
from meshslot_controller.control.controller import Controller
from meshslot_controller.control.member import LIVE_SECONDS, Member
from meshslot_controller.control.view import View
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.clock import Instant


@dataclass(frozen=True, eq=False)
class Snapshot:
    now: Instant
    settings: ControllerSettings
    members: Mapping[str, Member]
    """Shallow copies: their tables of links are still the core's, and must not be read."""
    rivalled: Set[str]
    """The ids that a second process claims."""
    view: View | None
    batch: Batch | None
    """The last one, unless it is long over."""

    @classmethod
    def of(cls, controller: Controller, now: Instant) -> Self:
        registry, batch = controller.registry, controller.pipeline.batch
        current = batch and now.wall < controller.batches[-1].end + LIVE_SECONDS
        return cls(
            now,
            controller.settings,
            {name: replace(member) for name, member in registry.members.items()},
            {name for name, member in registry.members.items() if registry.has_rival(member, now)},
            controller.routing.view,
            batch if current else None,
        )
