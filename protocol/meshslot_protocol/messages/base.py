"""What all messages share: their field types, and the way to and from bytes."""

import ipaddress
from functools import lru_cache
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from meshslot_protocol.errors import first_problem
from meshslot_protocol.limits import (
    MAX_ANTENNAS,
    MAX_ID_BYTES,
    MAX_MBPS,
    MAX_NODES,
    MAX_TIME,
    MIN_MBPS,
)

Rejection = Literal[
    "malformed", "too_large", "foreign", "retained", "stale", "rate", "too_many_nodes", "conflict"
]


class RejectedError(Exception):
    """A message that must change nothing. It is counted by `reason`."""

    def __init__(self, reason: Rejection, detail: str) -> None:
        super().__init__(detail)
        self.reason: Rejection = reason


def _short_id(name: str) -> str:
    if len(name.encode()) > MAX_ID_BYTES:
        raise ValueError(f"an id has at most {MAX_ID_BYTES} bytes")
    return name


@lru_cache(MAX_NODES)
def _canonical_prefix(text: str) -> str:
    network = ipaddress.ip_network(text)
    if not network.prefixlen or "%" in text:
        raise ValueError(f"a node cannot announce {text!r}")
    return str(network)


NodeId = Annotated[str, Field(min_length=1), AfterValidator(_short_id)]
Prefix = Annotated[str, Field(max_length=64), AfterValidator(_canonical_prefix)]
Count = Annotated[int, Field(ge=0, lt=2**53)]
Streams = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Time = Annotated[float, Field(ge=-MAX_TIME, le=MAX_TIME)]
"""Unix time in seconds."""
Boot = Count
"""A random number that a process draws when it starts."""
Mbps = Annotated[float, Field(ge=MIN_MBPS, le=MAX_MBPS)]
Timebase = Count
"""Names the clock that mesh time follows. 0 is Unix time."""
Address = Annotated[str, Field(max_length=300)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Encodable(Part):
    max_bytes: ClassVar[int]

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_defaults=True).encode()

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        if len(payload) > cls.max_bytes:
            raise RejectedError("too_large", f"{len(payload)} bytes, over {cls.max_bytes}")
        try:
            return cls.model_validate_json(payload, strict=True)
        except ValidationError as error:
            raise RejectedError("malformed", first_problem(error)[:300]) from None


class Message(Encodable):
    version: Literal[1]
