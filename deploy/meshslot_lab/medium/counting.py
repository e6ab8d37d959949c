"""The radio model as physics: streams and cancellations are counted against antennas."""

from meshslot_controller.planning import Link, Mesh
from meshslot_lab.links import share_air
from meshslot_lab.medium.ether import Emission, Ether, Fate


class CountingPhysics:
    def __init__(self, mesh: Mesh) -> None:
        self._antennas = {name: node.antennas for name, node in mesh.nodes.items()}
        self.mesh, self._links = mesh, mesh.neighbours

    def judge(self, emission: Emission, ether: Ether) -> list[Fate]:
        fates = {receiver: self._fate(emission, receiver, ether) for receiver in emission.streams}
        return [fates[receiver] for receiver, _ in emission.burst.frames]

    def _fate(self, emission: Emission, receiver: str, ether: Ether) -> Fate:
        link = self._links[emission.sender].get(receiver)
        if link is None or not link.usable:
            return "noise"
        if link.wired:
            return "arrives"
        downward = emission.burst.downward
        heard = [
            (other, streams)
            for node, by in self._links[receiver].items()
            for other in ether.sent_by(node, emission)
            if (streams := self._streams(other, link, by))
        ]
        intact = (
            not any(self._streams(own, link) for own in ether.sent_by(receiver, emission))
            and emission.streams[receiver] <= self._capacity(link)
            and self._streams(emission, link) <= self._antennas[emission.sender]
            and sum(other.streams[receiver] for other, _ in heard) <= self._antennas[receiver]
            # Only the parent end of a link cancels, so the two ways cannot share the air.
            and all(other.burst.downward == downward for other, _ in heard)
        )
        if intact and downward:
            intact = all(self._can_steer(other, link, emission, ether) for other, _ in heard)
        elif intact:
            intact = self._fits(receiver, [(other.sender, streams) for other, streams in heard])
        return "arrives" if intact else "collision"

    def _streams(self, emission: Emission, *links: Link) -> int:
        """Count its streams that may be on the channel of these links."""
        own = self._links[emission.sender]
        return sum(n for to, n in emission.streams.items() if share_air(own.get(to), *links))

    def _capacity(self, link: Link) -> int:
        most = min(self._antennas[link.source], self._antennas[link.target]) if link.csi else 1
        return most if link.streams is None else min(most, link.streams)

    def _can_steer(self, sent: Emission, link: Link, during: Emission, ether: Ether) -> bool:
        """Whether a sender can reach its receivers on a link's channel, and spare all others."""
        around = [
            (node, other.streams[node])
            for node, by in self._links[sent.sender].items()
            for other in ether.sent_to(node, during)
            if share_air(link, by, theirs := self._links[node].get(other.sender))
            and self._streams(sent, link, by, theirs or by)
        ]
        return self._fits(sent.sender, around)

    def _fits(self, parent: str, streams: list[tuple[str, int]]) -> bool:
        links = self._links[parent]
        known = len(streams) == 1 or all(links[node].csi for node, _ in streams)
        return known and sum(count for _, count in streams) <= self._antennas[parent]
