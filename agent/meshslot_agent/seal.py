"""The authentication tag, which shows a datagram to be whole and, with a key, from a member."""

import hashlib
import hmac
from typing import Self

SEAL_BYTES = 16


class Seal:
    """HMAC-SHA256, cut to 128 bits. Without a key it is still a checksum, for this mesh alone."""

    def __init__(self, mesh: str, key: bytes | None) -> None:
        self._key = hmac.digest(key or b"", mesh.encode(), hashlib.sha256)
        # The two keyed states of RFC 2104. Copying them is twice as quick as the hmac module.
        block = self._key.ljust(hashlib.sha256().block_size, b"\0")
        self._inner, self._outer = (
            hashlib.sha256(bytes(byte ^ pad for byte in block)) for pad in (0x36, 0x5C)
        )

    def derive(self, purpose: str) -> Self:
        """Derive a key whose tags hold for that purpose alone."""
        return type(self)(purpose, self._key)

    def close(self, body: bytes) -> bytes:
        return body + self._tag(body)

    def open(self, datagram: bytes) -> bytes | None:
        """Give the body, or None if the datagram is damaged or forged."""
        body = datagram[:-SEAL_BYTES]
        return body if hmac.compare_digest(datagram[-SEAL_BYTES:], self._tag(body)) else None

    def _tag(self, body: bytes) -> bytes:
        inner, outer = self._inner.copy(), self._outer.copy()
        inner.update(body)
        outer.update(inner.digest())
        return outer.digest()[:SEAL_BYTES]
