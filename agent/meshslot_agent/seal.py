"""The trailer that shows a datagram to be whole and, with a mesh key, to be from a member."""

import hashlib
import hmac

SEAL_BYTES = 16


class Seal:
    """HMAC-SHA256, cut to 128 bits. Without a key it is still a checksum, for this mesh alone."""

    def __init__(self, mesh: str, key: bytes | None) -> None:
        derived = hmac.digest(key or b"", mesh.encode(), hashlib.sha256)
        # Copying a keyed state costs less than half as much as keying one for each datagram.
        self._keyed = hmac.new(derived, digestmod=hashlib.sha256)

    def close(self, body: bytes) -> bytes:
        return body + self._tag(body)

    def open(self, datagram: bytes) -> bytes | None:
        """Give the body, or None if the datagram is damaged or forged."""
        body, tag = datagram[:-SEAL_BYTES], datagram[-SEAL_BYTES:]
        return body if hmac.compare_digest(tag, self._tag(body)) else None

    def _tag(self, body: bytes) -> bytes:
        state = self._keyed.copy()
        state.update(body)
        return state.digest()[:SEAL_BYTES]
