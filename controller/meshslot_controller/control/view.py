"""The mesh and its forest, as the controller holds them between batches."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meshslot_controller.control.history import History
from meshslot_controller.control.jobs import Budgets, Job
from meshslot_controller.control.survey import Survey, build_mesh
from meshslot_controller.planning import Mesh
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
    wanted = [mesh.index.get(parents.get(name, ""), NO_PARENT) for name in mesh.ids]
    return mend_forest(mesh.graph, np.array(wanted, np.int32))


class View:
    """It does not change once made."""

    def __init__(
        self, survey: Survey, mesh: Mesh, parent: Ints, rebuilt: bool, owners: Mapping[str, str]
    ) -> None:
        self.revision, self.mesh, self.parent = survey.revision, mesh, parent
        self.rebuilt = rebuilt
        """Whether Algo-FC made this forest from nothing."""
        self.parents = named(mesh, parent)
        root, self.depth = roots_and_depths(parent)
        prefixes, self.conflicts = _assign_prefixes(survey, owners)
        self.directory = Directory(
            gateways={
                name: WiredPeer(boot=report.boot, address=report.wired_address)
                for name, report in ((name, survey.reports[name]) for name in mesh.gateways)
            },
            served_by={n: mesh.ids[root[mesh.index[n]]] for n in (*mesh.gateways, *self.parents)},
            prefixes=prefixes,
        )
        # From the content, so that all controllers give one directory the same version.
        digest = hashlib.blake2b(self.directory.model_dump_json().encode(), digest_size=6).digest()
        self.directory_version = 1 + int.from_bytes(digest)

    def path_to(self, router: str) -> list[str]:
        """From the router up to its gateway."""
        path = [router]
        while parent := self.parents.get(path[-1]):
            path.append(parent)
        return path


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
    """A forest to change to. An empty one asks for Algo-FC's."""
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
        if parents is None:
            parents = previous.parents if previous and self._can_mend(previous.mesh, mesh) else {}
        if parents:
            parent = nearest_forest(mesh, parents)
        else:
            parent = algo_fc(self.history.typical(mesh), Weights(self.settings.a, self.settings.b))
        owners = previous.directory.prefixes if previous else {}
        return View(self.survey, mesh, parent, not parents, owners)

    def _can_mend(self, old: Mesh, new: Mesh) -> bool:
        """Mending moves few routers, but would leave a new gateway without any."""
        if self.settings.planner == "paper":
            return old.gateways == new.gateways and _usable(old) == _usable(new)
        return set(new.gateways) <= set(old.gateways)


def _usable(mesh: Mesh) -> list[tuple[str, str]]:
    return [(link.source, link.target) for link in mesh.links if link.usable]
