"""How long frames hold the emulated air.

This shares no arithmetic with the agents, so a frame that they have misjudged does overrun.
"""

from meshslot_agent.core import Burst
from meshslot_controller.planning import Mesh

DEFAULT_MBPS = 54.0
"""Of a link that states no rate."""
PREAMBLE_SECONDS = 40e-6
HEADER_BYTES = 88
"""Around each frame: 802.11 with its checksum, IPv6 and UDP."""


class Airtime:
    """Where a mesh goes by slots and not by rates, `byte_seconds` is what each byte takes."""

    def __init__(self, mesh: Mesh, byte_seconds: float | None = None) -> None:
        self._links, self._byte_seconds = mesh.neighbours, byte_seconds

    def mbps(self, sender: str, receiver: str) -> float:
        link = self._links[sender].get(receiver)
        return (link and link.mbps) or DEFAULT_MBPS

    def of_burst(self, sender: str, burst: Burst) -> float:
        """Each frame has a stream of its own, so the longest counts."""
        if self._byte_seconds:
            return self._byte_seconds * max((len(data) for _, data in burst.frames), default=0)
        each = (frame_seconds(len(data), self.mbps(sender, to)) for to, data in burst.frames)
        return PREAMBLE_SECONDS + max(each, default=0.0)


def frame_seconds(size: int, mbps: float) -> float:
    return 8 * (size + HEADER_BYTES) / (mbps * 1e6)
