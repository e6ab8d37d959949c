"""The kinds of fault, and when each strikes."""

import logging
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from meshslot_agent.core.clock import MAX_DRIFT
from meshslot_lab.simulator.broker import KEEPALIVE_SECONDS
from meshslot_lab.simulator.process import Line, Process
from meshslot_lab.simulator.simulation import Simulation

Undo = Callable[[], None]

_BY_CHANCE = (
    "lost_message",
    "late_message",
    "repeated_message",
    "reordered_message",
    "retained_message",
    "deposed_table",
    "lost_frame",
)
_BY_EPISODE = (
    "agent_crash",
    "agent_pause",
    "agent_cut_off",
    "controller_crash",
    "controller_pause",
    "controller_cut_off",
    "broker_crash",
    "link_flap",
    "wired_failure",
    "clock_drift",
    "clock_step",
    "partition",
    "unequal_delay",
    "gateway_death",
    "cold_start",
    "overload",
)
FAULTS = _BY_CHANCE + _BY_EPISODE

_CALM_ODDS, _STORM_ODDS = 0.002, (0.05, 0.6)
_ROUND_SECONDS = 40.0
"""Each kind has an episode in each round."""
_LONGEST_SECONDS = 12.0
_RETRY_SECONDS = 0.1
_DELAY_SECONDS = (0.0003, 0.002, 0.02)
_OVERLOAD, _OVERLOAD_SECONDS = 1.5, 2.5
"""Enough to make carrier-sensing radios contend, and so to give them windows."""
_STEP_SECONDS = (0.0005, 0.004, 0.3, 1.5, 20.0, 3600.0, 1e8)


class Faults:
    """Episodes of faults from now on. All are over within `seconds`."""

    def __init__(self, simulation: Simulation, seconds: float) -> None:
        self._sim, self._random, self._end = simulation, simulation.random, simulation.now + seconds
        self._bad_clocks: set[str] = set()
        self._at, self._odds = simulation.timeline.at, simulation.chance.odds
        self._rounds = max(round(seconds / _ROUND_SECONDS), 1)
        self._round = seconds / self._rounds

    def schedule(self, kinds: Collection[str]) -> None:
        self._odds |= {kind: _CALM_ODDS for kind in _BY_CHANCE if kind in kinds}
        self._at(self._end, self._odds.clear)
        for number in range(self._rounds):
            for kind in (kind for kind in FAULTS if kind in kinds):
                start = self._sim.now + self._round * (number + self._random.uniform(0, 0.9))
                self._at(start, self._strike, kind)

    def _strike(self, kind: str) -> None:
        now = self._sim.now
        if now >= self._end:
            return
        longest = min(_LONGEST_SECONDS, self._round / 2)
        until = min(now + longest * self._random.uniform(0.1, 1) ** 2, self._end)
        if kind == "overload":
            until = min(now + _OVERLOAD_SECONDS, self._end)
        elif kind == "cold_start":  # Faults that wait for a running agent must still get a turn.
            until = max(min(until, self._end - 2 * _RETRY_SECONDS), now)
        elif kind == "gateway_death" and len(self._sim.mesh.gateways) > 1:
            until = min(now + self._round, self._end)
        if undo := self._begin(kind, until):
            self._sim.chance.counts[kind] += kind in _BY_EPISODE
            self._note(f"{kind} until {until:.3f}")
            self._at(until, undo)
        else:
            self._at(now + _RETRY_SECONDS, self._strike, kind)

    def _note(self, text: str) -> None:
        self._sim.log.append(Line(self._sim.now, "fault", logging.INFO, text))

    def _begin(self, kind: str, until: float) -> Undo | None:
        """Give None if there is nothing to strike just now."""
        sim = self._sim
        if kind in _BY_CHANCE:
            return self._storm(kind)
        whole: dict[str, Callable[[], Undo | None]] = {
            "link_flap": partial(self._flap, until),
            "wired_failure": self._unplug,
            "partition": self._partition,
            "unequal_delay": self._delay,
            "gateway_death": self._kill_gateway,
            "cold_start": self._cut_power,
            "overload": self._overload,
        }
        if kind in whole:
            return whole[kind]()
        match kind.split("_", 1):
            case "agent", how:
                return self._disable(list(sim.agents.values()), how)
            case "controller", how:
                leaders = [one for one in sim.controllers if one.is_leading]
                return self._disable([*sim.controllers, *leaders, *leaders], how)
            case "clock", how:
                return self._upset_clock(how)
        if not sim.broker.running:
            return None
        sim.broker.crash()
        return sim.broker.start

    def _storm(self, kind: str) -> Undo:
        def calm() -> None:
            if kind in self._odds:
                self._odds[kind] = _CALM_ODDS

        self._odds[kind] = self._random.uniform(*_STORM_ODDS)
        return calm

    def _disable(self, processes: Sequence[Process[Any]], how: str) -> Undo | None:
        random = self._random
        able = [one for one in processes if one.running and not one.paused]
        if how == "cut_off":
            able = [one for one in processes if not one.is_cut_off]
        if not able:
            return None
        process = random.choice(able)
        noticed, missed = (random.choice((0, random.uniform(0, KEEPALIVE_SECONDS))) for _ in "12")
        self._note(f"{process.name!r} is struck")
        if how == "crash":
            process.crash(missed)
            return process.start
        if how == "pause":
            process.pause()
            return process.resume
        process.cut_off(noticed, missed)
        return process.rejoin

    def _upset_clock(self, how: str) -> Undo | None:
        sim, random = self._sim, self._random
        among: Sequence[Process[Any]] = list(sim.agents.values())
        if how == "step" and random.random() < 0.3:
            among = sim.controllers
        if not (able := [one for one in among if one.name not in self._bad_clocks]):
            return None
        process, sign = random.choice(able), random.choice((-1, 1))
        self._bad_clocks.add(process.name)
        if how == "drift":
            process.clock.drift(sign * MAX_DRIFT * random.choice((1, random.uniform(0.5, 1))))
        else:
            process.clock.step(sign * random.choice(_STEP_SECONDS) * random.uniform(0.7, 1.3))
        process.clock.synchronised &= random.random() < 0.7
        self._note(f"the clock of {process.name!r} is {process.clock.error:+.4f} s off")

        def correct() -> None:
            self._bad_clocks.remove(process.name)
            process.clock.correct()

        return correct

    def _flap(self, until: float) -> Undo | None:
        """It picks a link that is in use, if there is one."""
        sim = self._sim
        ends = list(sim.parents.items()) or [(one.source, one.target) for one in sim.mesh.links]
        if not ends:
            return None
        a, b = self._random.choice(ends)
        self._note(f"the link between {a!r} and {b!r} flaps")
        at, fading = sim.now, True
        while at < until:
            self._at(at, sim.links.fade if fading else sim.links.mend, a, b)
            at, fading = at + self._random.uniform(0.2, 3), not fading
        return partial(sim.links.mend, a, b)

    def _unplug(self) -> Undo | None:
        unplugged = self._sim.links.unplugged
        if not (able := [name for name in self._sim.mesh.gateways if name not in unplugged]):
            return None
        unplugged.add(gateway := self._random.choice(able))
        self._note(f"{gateway!r} is unplugged")
        return partial(unplugged.remove, gateway)

    def _partition(self) -> Undo | None:
        """Fade every link between a connected part of the mesh and the rest."""
        mesh, links, random = self._sim.mesh, self._sim.links, self._random
        if not mesh.links:
            return None
        part, cut = {random.choice(mesh.links).source}, list[tuple[str, str]]()
        for _ in range(random.randint(1, len(mesh.ids) // 2)):
            part |= {random.choice(cut)[1]} if cut else set()
            cut = [(a, b) for a in sorted(part) for b in mesh.neighbours[a] if b not in part]
        self._note(f"{sorted(part)} are parted from the rest")
        for ends in cut:
            links.fade(*ends)
        return _all([partial(links.mend, *ends) for ends in cut])

    def _delay(self) -> Undo:
        """Delay one direction of every link, which is what misleads a two-way time exchange."""
        delays, random = self._sim.links.delays, self._random
        seconds = random.choice(_DELAY_SECONDS)
        for link in self._sim.mesh.links:
            a, b = random.sample((link.source, link.target), 2)
            delays[a, b] = seconds * random.random()
        self._note(f"frames take up to {seconds} s longer one way")
        return delays.clear

    def _kill_gateway(self) -> Undo | None:
        """It loses its power, so nobody is told. If there are others, it stays away for long."""
        agents = self._sim.agents
        if not (able := [name for name in self._sim.mesh.gateways if agents[name].running]):
            return None
        gateway = agents[self._random.choice(able)]
        self._note(f"{gateway.name!r} dies")
        gateway.crash(KEEPALIVE_SECONDS)
        return gateway.start

    def _cut_power(self) -> Undo:
        running = [agent for agent in self._sim.agents.values() if agent.running]
        for agent in running:
            agent.crash(KEEPALIVE_SECONDS)
        return _all([agent.start for agent in running])

    def _overload(self) -> Undo:
        sim = self._sim
        sim.set_load(max(_OVERLOAD, sim.load))
        return partial(sim.set_load, sim.load)


def _all(undos: Sequence[Undo]) -> Undo:
    def undo() -> None:
        for one in undos:
            one()

    return undo
