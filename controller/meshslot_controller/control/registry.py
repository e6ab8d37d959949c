"""Who is in the mesh, from reports and wills alone."""

import logging
import math
from collections import Counter, OrderedDict
from typing import get_args

from meshslot_controller.control.member import LIVE_SECONDS, Allowance, Member
from meshslot_controller.control.survey import Survey, pair
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.airtime import MAX_CLOCK_ERROR_SECONDS
from meshslot_protocol.claims import is_allowed
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import (
    MAX_ID_BYTES,
    MAX_MESSAGES_PER_SECOND,
    MAX_NODES,
    MAX_REPORT_BYTES,
    RATE_UNIT_BYTES,
)
from meshslot_protocol.messages import (
    DropReason,
    Executed,
    Presence,
    Refusal,
    RejectedError,
    Report,
)

FORGET_SECONDS = 600.0
COUNTS = tuple(name for name in Executed.model_fields if name not in ("dropped", "refused"))


class Registry:
    def __init__(self, settings: ControllerSettings, emit: list[Publish | Notice]) -> None:
        self.settings, self._emit = settings, emit
        self._strangers: OrderedDict[str, Allowance] = OrderedDict()
        self._all_strangers = Allowance(MAX_NODES)
        self._excused_until = 0.0
        self.members: dict[str, Member] = {}
        self.revision = 0
        """Rises whenever the mesh may have changed."""
        self.news = 0
        """Rises whenever other routers are saturated than were."""
        self.pushing_since = math.inf
        self._kinds: tuple[set[str], ...] = set(), set(), set()
        self.counts: Counter[str] = Counter(dict.fromkeys(COUNTS, 0))
        """This and the next two add up what the agents executed."""
        self.dropped: Counter[str] = Counter(dict.fromkeys(get_args(DropReason), 0))
        self.refused: Counter[str] = Counter(dict.fromkeys(get_args(Refusal), 0))

    def reconfigure(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.revision += 1
        for member in self.members.values():
            self._check_offer(member.report)

    def on_presence(self, node: str, payload: bytes, now: Instant) -> None:
        """An empty payload is someone clearing the retained message."""
        self._limit_rate(node, payload, now)
        if not payload:
            return
        presence, member = Presence.decode(payload), self.members.get(node)
        _check_topic(node, presence.node)
        if member and presence.online:
            if presence.boot != member.report.boot and presence.boot not in member.former:
                member.announced = presence.boot
        elif member:
            report = member.report
            if presence.boot == report.boot and presence.connection >= report.connection:
                member.closed = max(member.closed, presence.connection)
                self._lose(member, "its connection ended")

    def on_report(self, node: str, payload: bytes, now: Instant) -> Member:
        self._limit_rate(node, payload, now)
        report, member = Report.decode(payload), self.members.get(node)
        _check_topic(node, report.node)
        if member is None:
            member = self._admit(report)
        elif not member.is_news(report, now.steady):
            raise RejectedError("stale", f"report {report.sequence} is not the latest")
        elif report.boot != member.report.boot and self._may_be_running(member, now):
            replaced, member.rival_at = member.seems_replaced, now.steady
            self.revision += member.seems_replaced != replaced
            raise RejectedError(
                "conflict", "another process has this id, and is not known to be gone"
            )
        else:
            restarted = report.boot != member.report.boot
            self._count(report.executed, Executed() if restarted else member.report.executed)
            # A straggler from a process that has ended was written before its successor spoke.
            straggles = member.date_is_right and report.time < member.rival_at + now.offset
            if not restarted and not straggles and self.has_rival(member, now):
                text = f"two agents claim the id {node!r}; the second is ignored and stays silent"
                self._emit.append(Notice(logging.ERROR, text, "id conflict"))
        allowed = self._without_foreign_prefixes(report)
        member.foreign_prefixes = tuple(p for p in report.prefixes if p not in allowed.prefixes)
        self._take(member, allowed, now)
        return member

    def has_rival(self, member: Member, now: Instant) -> bool:
        return member.live and now.steady - member.rival_at < LIVE_SECONDS

    def excuse_silence(self, now: Instant) -> None:
        """Nobody could be heard while we were not listening."""
        self._excused_until = now.steady + LIVE_SECONDS

    def doubt_dates(self) -> None:
        """After a step of our own clock, no earlier agreement holds."""
        for member in self.members.values():
            member.agreed_at = -math.inf
        self.revision += 1

    def expire(self, now: Instant) -> None:
        for name, member in list(self.members.items()):
            silence = now.steady - member.heard_at
            if silence > LIVE_SECONDS and now.steady > self._excused_until:
                self._lose(member, f"no report for {LIVE_SECONDS} s")
            if silence > FORGET_SECONDS and not member.live:
                del self.members[name]
                self.revision += 1
            elif member.failed or member.faded:
                self.revision += member.expire_links(now.steady)

    @property
    def agrees_on_time(self) -> bool:
        """False if there are agents that trust their clocks, and none shares our date."""
        sure = [m for m in self.members.values() if m.live and m.report.clock_error is not None]
        return not sure or any(member.date_is_right for member in sure)

    def survey(self) -> Survey:
        live = {name: m for name, m in self.members.items() if m.live and not m.seems_replaced}
        named, guard_ms = self.settings.gateways, self.settings.guard_ms
        deaf = {name for name, m in live.items() if m.misses_schedules(self.pushing_since)}
        old = deaf | {name for name, member in live.items() if member.report.speaks < 2}
        strict = old | {name for name, member in live.items() if member.report.strict}
        untimed = {name for name, member in live.items() if not member.keeps_time(guard_ms)}
        timebases = {member.report.timebase for member in live.values()}
        for name, member in live.items() if len(timebases) > 1 else ():
            # Until two timebases have merged, the nodes where they meet cannot share windows.
            heard = (live[n.id].report for n in member.report.neighbours if n.id in live)
            bases = {other.timebase for other in heard if other.error is not None}
            if member.report.timebase and bases - {member.report.timebase}:
                untimed.add(name)
        rough = untimed | {n for n, m in live.items() if (m.report.error or 0) > guard_ms / 1000}
        if (kinds := (deaf, untimed, rough)) != self._kinds:
            for name in sorted(deaf - self._kinds[0]):
                text = f"{name!r} gets no version 2 tables; does the broker's ACL allow its topic"
                self._emit.append(Notice(logging.WARNING, f"{text} `schedule`?", "deaf"))
            self._kinds, self.revision = kinds, self.revision + 1
        failing = {pair(n, o.id) for n, m in live.items() for o in m.report.neighbours if o.failing}
        return Survey(
            revision=self.revision,
            reports={name: member.report for name, member in live.items()},
            absent=self.members.keys() - live.keys(),
            gateways={
                name
                for name, member in live.items()
                if member.report.wired and (name in named if named else member.report.gateway)
            },
            old=old,
            deaf=deaf,
            strict=strict,
            untimed=untimed,
            rough=rough,
            failed=failing | {pair(name, other) for name, m in live.items() for other in m.failed},
            faded={pair(name, other) for name, m in live.items() for other in m.faded},
        )

    def _may_be_running(self, member: Member, now: Instant) -> bool:
        """After a time of not listening, a successor waits for one heartbeat, and not for two."""
        silent = now.steady - member.heard_at > LIVE_SECONDS
        return member.live and not (silent and now.steady > self._excused_until - LIVE_SECONDS / 2)

    def _limit_rate(self, node: str, payload: bytes, now: Instant) -> None:
        """Before parsing, so that a flood is cheap to refuse."""
        if member := self.members.get(node):
            allowances = [member.allowance]
        else:
            key = node[:MAX_ID_BYTES]
            own = self._strangers.setdefault(key, Allowance(MAX_MESSAGES_PER_SECOND))
            allowances = [own, self._all_strangers]
            if len(self._strangers) > MAX_NODES:
                self._strangers.popitem(last=False)
        messages = 1 + min(len(payload), MAX_REPORT_BYTES) // RATE_UNIT_BYTES
        if not all(allowance.take(now.steady, messages) for allowance in allowances):
            raise RejectedError("rate", "too many messages or bytes a second")

    def _without_foreign_prefixes(self, report: Report) -> Report:
        allowed = tuple(p for p in report.prefixes if is_allowed(p, self.settings.networks))
        if allowed == report.prefixes:
            return report
        foreign = next(prefix for prefix in report.prefixes if prefix not in allowed)
        text = f"{report.node!r} announces {foreign}, which is outside `networks` and is ignored"
        self._emit.append(Notice(logging.WARNING, text, "foreign prefix"))
        return report.model_copy(update={"prefixes": allowed})

    def _admit(self, report: Report) -> Member:
        if len(self.members) >= self.settings.max_nodes:
            gone = next((name for name, member in self.members.items() if not member.live), None)
            if gone is None:
                raise RejectedError("too_many_nodes", f"max_nodes is {self.settings.max_nodes}")
            del self.members[gone]
        # What a node did before this controller started is another controller's count.
        if report.sequence <= 1:
            self._count(report.executed, Executed())
        member = self.members[report.node] = Member(report, Allowance(MAX_MESSAGES_PER_SECOND))
        return member

    def _take(self, member: Member, report: Report, now: Instant) -> None:
        guard_ms, name = self.settings.guard_ms, report.node
        was_live, kept_time = member.live, member.keeps_time(guard_ms) or not member.live
        self.news += _saturated(report) != _saturated(member.report)
        was_left_out = member.seems_replaced
        changed = member.take(report, now) or was_left_out
        keeps_time = member.keeps_time(guard_ms)
        self.revision += changed or not was_live or keeps_time != kept_time
        if not was_live:
            self._emit.append(Notice(logging.INFO, f"{name!r} is up"))
            self._check_offer(report)
        if kept_time and not keeps_time:
            text = f"{name!r} gets no windows: {_clock_fault(member)}"
            self._emit.append(Notice(logging.WARNING, text))
        elif keeps_time and not kept_time:
            self._emit.append(Notice(logging.INFO, f"the clock of {name!r} is good again"))

    def _check_offer(self, report: Report) -> None:
        if report.gateway and self.settings.gateways and report.node not in self.settings.gateways:
            text = f"{report.node!r} offers to be a gateway, but `gateways` does not name it"
            self._emit.append(Notice(logging.WARNING, text, "unnamed gateway"))

    def _lose(self, member: Member, why: str) -> None:
        if member.live:
            member.lose()
            self.revision += 1
            self._emit.append(Notice(logging.WARNING, f"{member.report.node!r} is down: {why}"))

    def _count(self, new: Executed, old: Executed) -> None:
        for name in COUNTS:
            self.counts[name] += max(getattr(new, name) - getattr(old, name), 0)
        for totals, after, before in (
            (self.dropped, new.dropped, old.dropped),
            (self.refused, new.refused, old.refused),
        ):
            for reason, count in after.items():
                if reason in totals:
                    totals[reason] += max(count - before.get(reason, 0), 0)


def _saturated(report: Report) -> object:
    return set(report.saturated_down), set(report.saturated_up)


def _check_topic(node: str, claimed: str) -> None:
    if claimed != node:
        raise RejectedError("foreign", f"it speaks for {claimed!r}")


def _clock_fault(member: Member) -> str:
    if not member.date_is_right:
        return f"its clock is {member.skew:+.0f} s from ours"
    if (error := member.report.error) is None:
        return "its clock is not synchronised"
    if member.rebased_at == member.heard_at:
        return "mesh time follows another clock now"
    limit = "guard_ms" if member.report.strict else f"{MAX_CLOCK_ERROR_SECONDS * 1000:g} ms"
    return f"its clock error of {error * 1000:.3g} ms is over {limit}"
