"""The mesh and its forest, as the controller holds them between batches."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshslot_controller.control.history import History
from meshslot_controller.control.jobs import Budgets, Job
from meshslot_controller.control.survey import Pair, Survey, build_mesh, pair
from meshslot_controller.planning import Mesh
from meshslot_controller.planning.airtime import Radios, Tree, balanced_forest, least_airtime_forest
from meshslot_controller.planning.balance import Weights, algo_fc
from meshslot_controller.planning.forest import NO_PARENT, mend_forest, roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.messages import Directory, WiredPeer

Parents = Mapping[str, str]


def named(mesh: Mesh, parent: Ints) -> dict[str, str]:
    return {mesh.ids[node]: mesh.ids[p] for node, p in enumerate(parent.tolist()) if p >= 0}


def nearest_forest(mesh: Mesh, parents: Parents) -> Ints:
    """Follow these parents as far as the mesh allows."""
    return mend_forest(mesh.graph, _numbered(mesh, parents))


def _numbered(mesh: Mesh, parents: Parents) -> Ints:
    return np.array([mesh.index.get(parents.get(n, ""), NO_PARENT) for n in mesh.ids], np.int32)


class View:
    """It does not change once made."""

    def __init__(
        self,
        survey: Survey,
        mesh: Mesh,
        parent: Ints,
        rebuilt: bool,
        previous: "View | None",
        settings: ControllerSettings,
    ) -> None:
        owners = previous.directory.prefixes if previous else {}
        self.rough, self.in_slots = survey.rough, _needs_slots(survey, mesh, settings)
        self.default_mbps, self._weights = settings.slot_mbps, Weights(settings.a, settings.b)
        heard = ((name, n) for name, report in survey.reports.items() for n in report.neighbours)
        self.everywhere = {pair(name, other.id) for name, other in heard if other.everywhere}
        """The pairs that hear each other on more channels than their link's."""
        known = previous.known_links if previous else frozenset()
        self.known_links: frozenset[Pair] = frozenset(_usable(mesh)).union(
            ends for ends in known if ends[0] in mesh.index and ends[1] in mesh.index
        )
        """All that have been usable, so that one that only comes back moves no router."""
        self.revision, self.mesh, self.parent = survey.revision, mesh, parent
        self.rebuilt = rebuilt
        """Whether this forest was made from nothing."""
        self.parents = named(mesh, parent)
        root, self.depth = roots_and_depths(parent)
        prefixes, self.conflicts = _assign_prefixes(survey, owners)
        self.directory: Directory = Directory(
            gateways={
                name: WiredPeer(
                    boot=report.boot, address=report.wired_address, speaks=report.speaks
                )
                for name, report in ((name, survey.reports[name]) for name in mesh.gateways)
            },
            served_by={n: mesh.ids[root[mesh.index[n]]] for n in (*mesh.gateways, *self.parents)},
            prefixes=prefixes,
            boots={name: survey.reports[name].boot for name in self.parents if survey.is_fixed},
            networks=settings.networks,
        )
        # From the content, so that all controllers give one directory the same version.
        digest = hashlib.blake2b(self.directory.model_dump_json().encode(), digest_size=6).digest()
        self.directory_version = 1 + int.from_bytes(digest)

    @cached_property
    def tree(self) -> Tree:
        return Tree(Radios(self.mesh, self.everywhere), self.parent)

    @cached_property
    def paper_tree(self) -> Tree:
        """Algo-FC's forest, to compare with."""
        ones = np.ones(len(self.parent), np.int32)
        mesh = self.mesh.with_demand(ones, 0 * ones)
        return Tree(self.tree.radios, balanced_forest(mesh, self.default_mbps, self._weights))

    def path_to(self, router: str) -> list[str]:
        """From the router up to its gateway."""
        path = [router]
        while parent := self.parents.get(path[-1]):
            path.append(parent)
        return path


def _needs_slots(survey: Survey, mesh: Mesh, settings: ControllerSettings) -> bool:
    """Whether batches are laid out in the paper's slots, and not in windows for single streams."""
    if settings.scheduler:
        return True
    antennas = {name: report.antennas for name, report in survey.reports.items()}
    steers = any(
        link.csi and max(antennas[link.source], antennas[link.target]) > 1 for link in mesh.links
    )
    unrated = settings.states_slots or not any(link.mbps for link in mesh.links)
    return bool(survey.old) or steers or (unrated and len(survey.strict) == len(survey.reports))


def _assign_prefixes(
    survey: Survey, before: Mapping[str, str]
) -> tuple[dict[str, str], set[tuple[str, str, str]]]:
    """Give each prefix's owner, and the losing claims as prefix, owner and rival.

    An owner keeps its prefix while it claims it, and while it is down and has no rival.
    """
    claims = sorted(
        (before.get(prefix) != name, prefix, name)
        for name, report in survey.reports.items()
        for prefix in report.prefixes
    )
    owners: dict[str, str] = {}
    conflicts = set()
    for _, prefix, name in claims:
        if owners.setdefault(prefix, name) != name:
            conflicts.add((prefix, owners[prefix], name))
    resting = {prefix: name for prefix, name in before.items() if name in survey.absent}
    return dict(sorted((resting | owners).items())), conflicts


@dataclass(frozen=True, eq=False)
class ViewJob(Job):
    """Bring the view up to date with a survey."""

    survey: Survey
    previous: View | None
    parents: Parents | None
    """A forest to change to. An empty one asks for a new one."""
    history: History
    settings: ControllerSettings

    def run(self, budgets: Budgets) -> View:
        previous, parents = self.previous, self.parents
        if previous and previous.revision == self.survey.revision:
            if parents is None:
                return previous
            mesh = previous.mesh
        else:
            mesh = build_mesh(self.survey)
            if _needs_slots(self.survey, mesh, self.settings):  # in which a node has one duty
                links = (replace(link, channel=None, wired=False) for link in mesh.links)
                plain = not any(link.channel or link.wired for link in mesh.links)
                mesh = mesh if plain else Mesh(mesh.nodes.values(), links)
        settings, weights = self.settings, Weights(self.settings.a, self.settings.b)
        by_airtime = len({link.mbps for link in mesh.links if link.usable}) > 1
        if parents is None:
            mends = previous and self._can_mend(previous, mesh, by_airtime)
            parents = previous.parents if previous and mends else {}
        if parents and by_airtime:
            parent = least_airtime_forest(mesh, settings.slot_mbps, _numbered(mesh, parents))
        elif parents:
            parent = nearest_forest(mesh, parents)
        elif not by_airtime:
            parent = algo_fc(self.history.typical(mesh), weights)
        elif settings.planner == "paper":
            parent = balanced_forest(self.history.typical(mesh), settings.slot_mbps, weights)
        else:
            parent = least_airtime_forest(mesh, settings.slot_mbps)
        return View(self.survey, mesh, parent, not parents, previous, settings)

    def _can_mend(self, previous: View, new: Mesh, by_airtime: bool) -> bool:
        """Mending moves few routers, but would leave a new gateway or a faster link unused."""
        old = previous.mesh
        if self.settings.planner == "paper":
            return old.gateways == new.gateways and _usable(old) == _usable(new)
        grown = by_airtime and not previous.known_links.issuperset(_usable(new))
        return set(new.gateways) <= set(old.gateways) and not grown


def _usable(mesh: Mesh) -> list[tuple[str, str]]:
    return [(link.source, link.target) for link in mesh.links if link.usable]
