"""One logical MQTT broker, with clean sessions, wills and retained messages.

A message at QoS 0 may be lost, late, repeated or overtaken, on its way in and on its way out. One
at QoS 1 may be late or repeated, holds up those behind it, is overtaken by less than 0.1 s, and is
lost only with its connection.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random

from meshslot_lab.simulator.timeline import Chance, Timeline
from meshslot_protocol.actions import Publish

KEEPALIVE_SECONDS = 7.5
"""The longest that either end takes to notice a dead connection."""
LATEST_SECONDS = 5.0
_LATENCY_SECONDS = 0.0005, 0.002
_OVERTAKEN_SECONDS = {0: 0.5, 1: 0.045}
"""By QoS, on each of a message's two ways."""


@dataclass(eq=False)
class Session:
    filters: Sequence[str]
    will: Publish | None
    receive: Callable[["Session", Publish], None]
    """`retain` is set on a message that the broker gives out as a stored one."""
    lose: Callable[["Session"], None]
    """Tells the client that the connection is gone."""
    intact: bool = True


class Broker:
    def __init__(self, timeline: Timeline, random: Random, chance: Chance) -> None:
        self._timeline, self._random, self._chance = timeline, random, chance
        self._sessions: dict[Session, dict[tuple[bool, int], float]] = {}  # see `_carry`
        self._subscribers: dict[str, list[Session]] = defaultdict(list)
        self._retained: dict[str, Publish] = {}
        self._records: list[tuple[str, list[Publish]]] = []
        self._life = 0
        self.running = True

    def crash(self) -> None:
        self.running, self._life = False, self._life + 1
        self._retained.clear()
        for session in list(self._sessions):
            self.sever(session, will_after=None)
            self._timeline.after(self._random.uniform(0, 0.05), session.lose, session)

    def start(self) -> None:
        self.running = True

    def connect(self, session: Session) -> None:
        self._sessions[session] = defaultdict(float)
        for pattern in session.filters:
            self._subscribers[pattern].append(session)
        for topic, message in self._retained.items():
            if topic in session.filters or _any_node(topic) in session.filters:
                self._carry(session, message, inward=False)

    def sever(self, session: Session, will_after: float | None) -> None:
        """End a connection without a word to its client."""
        session.intact = False
        if session in self._sessions:
            del self._sessions[session]
            for pattern in session.filters:
                self._subscribers[pattern].remove(session)
            if session.will and will_after is not None:
                self._timeline.after(will_after, self._distribute, session.will, self._life)

    def publish(self, session: Session, message: Publish) -> None:
        if session.intact:
            self._carry(session, message, inward=True)

    def inject(self, message: Publish) -> None:
        """Publish as a client that is none of the simulation's."""
        self._distribute(message, self._life)

    def record(self, ending: str) -> list[Publish]:
        """Give a list that collects what is published on the topics with this ending."""
        self._records.append((ending, []))
        return self._records[-1][1]

    def _distribute(self, message: Publish, life: int) -> None:
        if life != self._life or not self.running:
            return
        for ending, messages in self._records:
            if message.topic.endswith(ending):
                messages.append(message)
        if message.retain:
            self._retained[message.topic], message = message, replace(message, retain=False)
        for pattern in message.topic, _any_node(message.topic):
            for session in self._subscribers.get(pattern, ()):
                if not message.qos and self._chance.strikes("retained_message"):
                    self._carry(session, replace(message, retain=True), inward=False)
                self._carry(session, message, inward=False)

    def _carry(self, session: Session, message: Publish, *, inward: bool) -> None:
        """Each way and QoS of a session is a line, in which a message waits for the one before."""
        random, strikes, qos = self._random, self._chance.strikes, message.qos
        if not qos and strikes("lost_message"):
            return
        at = self._timeline.now + random.uniform(*_LATENCY_SECONDS)
        late = self._lateness() if strikes("late_message") else 0.0
        lines = self._sessions[session]
        at = lines[inward, qos] = max(at + late * qos, lines[inward, qos])
        times = [at if qos else at + late]
        if strikes("reordered_message"):
            times[0] += random.uniform(0, _OVERTAKEN_SECONDS[qos])
        if strikes("repeated_message"):
            times.append(times[0] + self._lateness())
        for at in times:
            self._timeline.at(at, self._arrive, session, message, inward, self._life)

    def _arrive(self, session: Session, message: Publish, inward: bool, life: int) -> None:
        if inward and (session.intact or not message.qos):
            self._distribute(message, life)
        elif not inward and session.intact:
            session.receive(session, message)

    def _lateness(self) -> float:
        """Mostly short, now and then seconds."""
        return LATEST_SECONDS * self._random.random() ** 4


def _any_node(topic: str) -> str:
    """The one wildcard that the protocol uses."""
    root, _, kind = topic.rsplit("/", 2)
    return f"{root}/+/{kind}"
