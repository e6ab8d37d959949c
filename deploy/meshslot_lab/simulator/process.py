"""What a daemon's shell and its machine do for a core, and the world that they all share."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from random import Random
from typing import Any, Generic, NamedTuple, TypeVar

from meshslot_agent.core import Agent
from meshslot_controller.control import Controller
from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.simulator.broker import KEEPALIVE_SECONDS, Broker, Session
from meshslot_lab.simulator.links import Links
from meshslot_lab.simulator.referee import Referee
from meshslot_lab.simulator.timeline import UNIX_TIME_AT_ZERO, Chance, Clock, Timeline
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant

Core = TypeVar("Core", Agent, Controller)
Event = Callable[[Instant], Sequence[Any]]

_USUAL_ERROR_IN_GUARDS = 0.2
_USUAL_DRIFT = 50e-6
_FREE_ERRORS = 0.05, 1.0, 100.0, UNIX_TIME_AT_ZERO
"""A clock that runs free is behind by about one of these. The last is a boot in 1970."""
_TIMER_LATENCY_SECONDS = 20e-6
_RECONNECT_SECONDS = 0.05, 0.8
_MOST_RINGS_AT_ONCE = 1000
_REMEMBERED_LINES = 10_000


class Line(NamedTuple):
    """Of some process's log."""

    at: float
    process: str
    level: int
    text: str


class World:
    """What all the processes of one simulation share."""

    def __init__(self, mesh: Mesh, settings: ControllerSettings, seed: int) -> None:
        self.mesh, self.settings = mesh, settings
        # Seeded by text, to differ from the traffic's generator and between 1 and -1.
        self.timeline, self.random = Timeline(), Random(f"world {seed}")
        self.chance = Chance(self.random)
        self.referee = Referee(mesh, self.timeline)
        self.broker = Broker(self.timeline, self.random, self.chance)
        self.links = Links(mesh, settings, self.timeline, self.random, self.chance, self.referee)
        self.log: deque[Line] = deque(maxlen=_REMEMBERED_LINES)


class Process(ABC, Generic[Core]):
    """It outlasts its cores: each `start` makes a new one, with a new incarnation."""

    core: Core

    def __init__(self, name: str, world: World, *, good_clock: bool = True) -> None:
        self.name, self._world, self._timeline = name, world, world.timeline
        random, error = world.random, _USUAL_ERROR_IN_GUARDS * world.settings.guard_ms / 1000
        uptime, sign = random.uniform(10, 100_000), random.uniform(-1, 1)
        self.clock = Clock(world.timeline, uptime, sign * error)
        if not good_clock:
            error = random.random() - random.choice(_FREE_ERRORS)
            self.clock = Clock(world.timeline, uptime, error, sign * _USUAL_DRIFT)
        self.running = self.paused = self.is_cut_off = False
        self._life = self._connections = self._rings_at_once = 0
        self._session: Session | None = None
        self._backlog: list[Event] = []
        self._due = self._ringing_at = math.inf

    def start(self) -> None:
        boot = self._world.random.getrandbits(53)
        self._world.referee.on_start(boot)
        self.running, self._connections = True, 0
        self._begin(boot)
        self._later(self._world.random.uniform(0, _RECONNECT_SECONDS[0]), self._connect)

    def crash(self, will_after: float = 0.0) -> None:
        """The broker misses a killed process at once, and a machine without power only later."""
        self._world.referee.on_end(self.core.boot)
        if self._session:
            self._world.broker.sever(self._session, will_after)
        self.running = self.paused = False
        self._life, self._session, self._backlog = self._life + 1, None, []
        self._due = self._ringing_at = math.inf

    def pause(self) -> None:
        """Hang with the connection open. What comes meanwhile waits."""
        self.paused = True

    def resume(self) -> None:
        self.paused, backlog, self._backlog = False, self._backlog, []
        for event in backlog:
            self._feed(event)

    def cut_off(self, noticed_after: float = 0.0, will_after: float = KEEPALIVE_SECONDS) -> None:
        """Lose the way to the broker, until `rejoin`."""
        self.is_cut_off = True
        if self._session:
            self._world.broker.sever(self._session, will_after)
            self._timeline.after(noticed_after, self._lose, self._session)

    def rejoin(self) -> None:
        self.is_cut_off = False
        if self._session and not self._session.intact:
            self._lose(self._session)

    @abstractmethod
    def _begin(self, boot: int) -> None: ...
    @abstractmethod
    def _will(self, connection: int) -> Publish | None: ...
    @abstractmethod
    def _on_connected(self, connection: int, now: Instant) -> Sequence[Any]: ...
    @abstractmethod
    def _on_disconnected(self, now: Instant) -> Sequence[Any]: ...
    @abstractmethod
    def _on_message(self, message: Publish, now: Instant) -> Sequence[Any]: ...
    @abstractmethod
    def _carry_out(self, action: Any) -> None: ...

    def _check(self, now: Instant) -> None:
        """Look at the core after each event."""

    def _open(self, session: Session, now: Instant) -> Sequence[Any]:
        self._world.broker.connect(session)
        return self._on_connected(self._connections, now)

    def _publish(self, session: Session, message: Publish) -> None:
        self._world.broker.publish(session, message)

    def _later(self, seconds: float, event: Event) -> None:
        """Feed this core the event, and no successor."""
        self._timeline.after(seconds, self._feed_in, self._life, event)

    def _feed_in(self, life: int, event: Event) -> None:
        if life == self._life:
            self._feed(event)

    def _feed(self, event: Event) -> None:
        if self.paused:
            self._backlog.append(event)
        elif self.running:
            now = self.clock.read()
            actions = event(now)
            self._check(now)
            for action in actions:
                if type(action) is Publish:
                    if self._session:
                        self._publish(self._session, action)
                elif type(action) is Notice:
                    line = Line(self._timeline.now, self.name, action.level, action.text)
                    self._world.log.append(line)
                else:
                    self._carry_out(action)
            self._set_alarm(self.core.deadline(now))

    def _set_alarm(self, steady: float) -> None:
        """An alarm that moves later leaves its call where it is, to be put off when it comes."""
        self._due = max(self.clock.when_steady(steady), self._timeline.now) + _TIMER_LATENCY_SECONDS
        if self._due < self._ringing_at - 1e-6:
            self._ringing_at = self._due
            self._timeline.at(self._due, self._ring)

    def _ring(self) -> None:
        now = self._timeline.now
        if now != self._ringing_at:
            return
        self._ringing_at = math.inf
        if now + 1e-6 >= self._due:
            self._feed(self.core.on_timer)
            at_once = not self.paused and self._due <= now + _TIMER_LATENCY_SECONDS
            self._rings_at_once = self._rings_at_once + 1 if at_once else 0
            if self._rings_at_once > _MOST_RINGS_AT_ONCE:
                self._world.referee.fail("no spinning", f"{self.name!r} is always due at once")
        elif self._due < math.inf:
            self._ringing_at = self._due
            self._timeline.at(self._due, self._ring)

    def _connect(self, now: Instant) -> Sequence[Any]:
        self._connections += 1
        if self.is_cut_off or not self._world.broker.running:
            self._later(self._world.random.uniform(*_RECONNECT_SECONDS), self._connect)
            return []
        filters = [topic for topic, _ in self.core.subscriptions]
        self._session = Session(filters, self._will(self._connections), self._receive, self._lose)
        return self._open(self._session, now)

    def _receive(self, session: Session, message: Publish) -> None:
        self._feed(lambda now: self._on_message(message, now))

    def _lose(self, session: Session) -> None:
        def notice(now: Instant) -> Sequence[Any]:
            if session is not self._session:
                return []
            self._session = None
            self._later(_RECONNECT_SECONDS[0], self._connect)
            return self._on_disconnected(now)

        self._feed(notice)
