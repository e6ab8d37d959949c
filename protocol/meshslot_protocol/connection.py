"""A connection to the broker that waits for it, and comes back by itself."""

import asyncio
import contextlib
import itertools
import logging
import math
import random
import socket
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import aiomqtt

from meshslot_protocol.actions import Publish
from meshslot_protocol.client import Client, LibraryLog
from meshslot_protocol.limits import MAX_NODES
from meshslot_protocol.settings import DaemonSettings, parse_broker
from meshslot_protocol.tasks import first_to_end

_KEEPALIVE_SECONDS = 5
_TIMEOUT_SECONDS = 5.0
_RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)
_PUBLISHED_TOGETHER = 64
_RESUBSCRIBE_SECONDS = 0.1
_SHORT_LIVED_SECONDS = 2.0
_SHORT_LIVES_TO_SUSPECT = 3


class Listener(Protocol):
    def connected(self, number: int) -> None: ...
    def disconnected(self) -> None: ...
    def received(self, topic: str, payload: bytes, retained: bool) -> None: ...


class Connection:
    """Nothing is kept across a break in either direction, because it would be stale."""

    def __init__(
        self,
        settings: DaemonSettings,
        *,
        client_id: str,
        default_username: str,
        subscriptions: Sequence[tuple[str, int]],
        listener: Listener,
        log: logging.Logger,
        will: Callable[[int], Publish] | None = None,
        required: int | None = None,
    ) -> None:
        """The broker may refuse the subscriptions after the first `required`."""
        self._required = required
        self._brokers = settings.brokers
        self._password, self._tls = settings.read_password(), settings.tls_context()
        self._username = settings.username or (default_username if self._password else None)
        self._client_id = client_id
        self._subscriptions: Callable[[], Sequence[tuple[str, int]]] = lambda: subscriptions
        self._subscriptions_changed = asyncio.Event()
        self._listener, self._log, self._will = listener, log, will
        self._outbox: deque[Publish] = deque(maxlen=2 * MAX_NODES)
        self._outbox_filled = asyncio.Event()
        self._library_log = LibraryLog("mqtt", logging.ERROR)
        self._client: Client | None = None
        self.online = False

    def publish(self, message: Publish) -> None:
        """One at QoS 1, such as a lease, passes the tables that still wait to be sent."""
        if self.online and message.qos and self._client:
            self._client.publish_ahead(message)
        elif self.online:
            self._outbox.append(message)
            self._outbox_filled.set()

    def resubscribe(self, subscriptions: Callable[[], Sequence[tuple[str, int]]]) -> None:
        """Change to these without a break. They are asked for once after many quick changes."""
        self._subscriptions = subscriptions
        self._subscriptions_changed.set()

    async def run(self) -> None:
        """Stay connected until cancelled."""
        failures = short_lives = 0
        complaints: dict[str, str] = {}
        name = f" as {self._username!r}" if self._username else ""
        if self._password and not all(parse_broker(url)[1] for url in self._brokers):
            self._log.warning("the password crosses the network in the clear; use mqtts://")
        for number, url in enumerate(itertools.cycle(self._brokers), 1):
            began, self._library_log.tls_error = time.monotonic(), None
            try:
                await self._serve(url, number)
            except (aiomqtt.MqttError, TimeoutError) as error:
                cause = self._library_log.tls_error or str(error) or "it does not answer"
                if "not yet valid" in cause or "has expired" in cause:
                    today = time.strftime("%Y-%m-%d")
                    cause = f"this machine's date, {today}, is outside its certificate's: {cause}"
            _honour_cancellation()
            if self.online:
                brief = time.monotonic() - began < _SHORT_LIVED_SECONDS
                self.online, short_lives = False, short_lives + 1 if brief else 0
                failures = short_lives * len(self._brokers)
                complaints.clear()
                twin = "; does another client log in with the same name?"
                suspect = short_lives >= _SHORT_LIVES_TO_SUSPECT
                self._log.warning("lost the broker %s%s", url, twin if suspect else "")
                self._listener.disconnected()
            elif complaints.get(url) != cause:
                complaints[url] = cause
                self._log.warning("waiting for the broker %s%s: %s", url, name, cause)
            pause = _RETRY_SECONDS[min(failures // len(self._brokers), len(_RETRY_SECONDS) - 1)]
            failures += 1
            await asyncio.sleep(pause * random.uniform(0.5, 1))

    async def _serve(self, url: str, number: int) -> None:
        will = self._will(number) if self._will else None
        async with self._new_client(url, will) as client:
            try:
                _honour_cancellation()
                subscribed = list(self._subscriptions())
                async with asyncio.timeout(_TIMEOUT_SECONDS):
                    granted = await client.subscribe(subscribed, timeout=math.inf)
                if any(getattr(code, "is_failure", False) for code in granted[: self._required]):
                    raise aiomqtt.MqttError("it refuses our subscriptions")
                self._outbox.clear()
                self._client, self.online = client, True
                self._log.info("connected to the broker %s", url)
                self._listener.connected(number)
                await first_to_end(
                    self._drain_outbox(client),
                    self._follow_subscriptions(client, set(subscribed)),
                    anext(client.messages),
                )
            except asyncio.CancelledError:
                # A broker discards the will of a client that leaves in good order.
                if will:
                    with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                        await _publish(client, [will], 1.0)
                raise

    def _new_client(self, url: str, will: Publish | None) -> Client:
        """Each connection gets its own, because a reused client replays old messages."""
        listener, log = self._listener, self._log

        class Unqueued(asyncio.Queue[aiomqtt.Message]):
            """Handles each message as it is read, so that a flood waits at the broker."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                try:
                    listener.received(item.topic.value, item.payload, item.retain)
                except Exception:
                    log.exception("failed on a message on %r", item.topic.value[:300])

        (host, port), tls = parse_broker(url)
        return Client(
            host,
            port,
            identifier=self._client_id,
            username=self._username,
            password=self._password,
            tls_context=self._tls if tls else None,
            will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain) if will else None,
            clean_session=True,
            keepalive=_KEEPALIVE_SECONDS,
            timeout=_TIMEOUT_SECONDS,
            queue_type=Unqueued,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=self._library_log,
        )

    async def _follow_subscriptions(self, client: Client, held: set[tuple[str, int]]) -> None:
        while await self._subscriptions_changed.wait():
            self._subscriptions_changed.clear()
            wanted = set(self._subscriptions())
            client.change_subscriptions(sorted(wanted - held), sorted(t for t, _ in held - wanted))
            held = wanted
            await asyncio.sleep(_RESUBSCRIBE_SECONDS)

    async def _drain_outbox(self, client: aiomqtt.Client) -> None:
        while await self._outbox_filled.wait():
            count = min(len(self._outbox), _PUBLISHED_TOGETHER)
            messages = [self._outbox.popleft() for _ in range(count)]
            if not self._outbox:
                self._outbox_filled.clear()
            await _publish(client, messages, _TIMEOUT_SECONDS)


async def _publish(client: aiomqtt.Client, messages: list[Publish], seconds: float) -> None:
    # The client's own timeout can swallow a cancellation on Python 3.11.
    calls = [
        client.publish(m.topic, m.payload, m.qos, m.retain, timeout=math.inf) for m in messages
    ]
    async with asyncio.timeout(seconds):
        await (calls[0] if len(calls) == 1 else asyncio.gather(*calls))


def _honour_cancellation() -> None:
    """The client can swallow a cancellation, or replace it with an error of its own."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
