"""Answers that take long to make, made so that they cost the event loop little.

The loop only takes a frozen source from the core. A thread writes the answer, and only if the
source is new. All who ask meanwhile share that work, and a rest follows it: however many clients
there are, they get a bounded share of the time, and none gets an answer older than its question.
"""

import asyncio
import gzip
import hashlib
import math
import time
from collections.abc import Awaitable, Callable
from typing import Generic, NamedTuple, TypeVar

from aiohttp import web

Source = TypeVar("Source")

_REST_RATIO = 4
_LONGEST_REST_SECONDS = 3.0


class Body(NamedTuple):
    plain: bytes
    packed: bytes
    tag: str

    @classmethod
    def of(cls, plain: bytes) -> "Body":
        digest = hashlib.blake2b(plain, digest_size=12).hexdigest()
        return cls(plain, gzip.compress(plain, compresslevel=1), f'W/"{digest}"')

    def answer(self, request: web.Request, content_type: str) -> web.Response:
        headers = {"ETag": self.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == self.tag:
            return web.Response(status=304, headers=headers)
        headers["Content-Type"] = content_type
        if "gzip" in request.headers.get("Accept-Encoding", "").replace(",", " ").split():
            return web.Response(body=self.packed, headers=headers | {"Content-Encoding": "gzip"})
        return web.Response(body=self.plain, headers=headers)


def in_thread(write: Callable[[Source], bytes]) -> Callable[[Source], Awaitable[Body]]:
    return lambda source: asyncio.to_thread(lambda: Body.of(write(source)))


class Document(Generic[Source]):
    """It holds one source and one answer, the latest."""

    def __init__(
        self,
        take: Callable[[], Source],
        write: Callable[[Source], Awaitable[Body]],
        content_type: str = "application/json",
    ) -> None:
        self._take, self._write, self._content_type = take, write, content_type
        self._turn = asyncio.Lock()
        self._latest: tuple[Source, Body] | None = None
        self._taken_at = self._rest_until = -math.inf

    async def serve(self, request: web.Request) -> web.Response:
        asked_at = time.monotonic()
        async with self._turn:
            if not self._latest or self._taken_at <= asked_at:
                await asyncio.sleep(self._rest_until - time.monotonic())
                self._latest = await self._renew()
            return self._latest[1].answer(request, self._content_type)

    async def _renew(self) -> tuple[Source, Body]:
        began, latest = time.monotonic(), self._latest
        try:
            source = self._take()
            if not latest or latest[0] != source:
                latest = source, await self._write(source)
        finally:
            ended = time.monotonic()
            self._rest_until = ended + min(_REST_RATIO * (ended - began), _LONGEST_REST_SECONDS)
        self._taken_at = began
        return latest
