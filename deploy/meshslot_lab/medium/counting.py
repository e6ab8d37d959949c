"""The radio model as physics: streams and cancellations are counted against antennas."""

from meshslot_controller.planning import Link, Mesh
from meshslot_lab.links import links_by_node
from meshslot_lab.medium.ether import Emission, Ether, Fate


class CountingPhysics:
    def __init__(self, mesh: Mesh) -> None:
        self._antennas = {name: node.antennas for name, node in mesh.nodes.items()}
        self._links = links_by_node(mesh)

    def judge(self, emission: Emission, ether: Ether) -> list[Fate]:
        fates = {receiver: self._fate(emission, receiver, ether) for receiver in emission.streams}
        return [fates[receiver] for receiver, _ in emission.burst.frames]

    def _fate(self, emission: Emission, receiver: str, ether: Ether) -> Fate:
        link = self._links[emission.sender].get(receiver)
        if link is None or not link.usable:
            return "noise"
        downward = emission.burst.downward
        heard = [e for node in self._links[receiver] for e in ether.sent_by(node, emission)]
        intact = (
            not ether.sent_by(receiver, emission)
            and emission.streams[receiver] <= self._capacity(link)
            and len(emission.burst.frames) <= self._antennas[emission.sender]
            and sum(other.streams[receiver] for other in heard) <= self._antennas[receiver]
            # Only the parent end of a link cancels, so the two ways cannot share the air.
            and all(other.burst.downward == downward for other in heard)
        )
        if intact and downward:
            intact = all(self._can_steer(other.sender, emission, ether) for other in heard)
        elif intact:
            intact = self._fits(receiver, [(e.sender, len(e.burst.frames)) for e in heard])
        return "arrives" if intact else "collision"

    def _capacity(self, link: Link) -> int:
        most = min(self._antennas[link.source], self._antennas[link.target]) if link.csi else 1
        return most if link.streams is None else min(most, link.streams)

    def _can_steer(self, sender: str, during: Emission, ether: Ether) -> bool:
        """Whether a sender can reach its own receivers and spare all the others around it."""
        around = [
            (node, other.streams[node])
            for node in self._links[sender]
            for other in ether.sent_to(node, during)
        ]
        return self._fits(sender, around)

    def _fits(self, parent: str, streams: list[tuple[str, int]]) -> bool:
        links = self._links[parent]
        known = len(streams) == 1 or all(links[node].csi for node, _ in streams)
        return known and sum(count for _, count in streams) <= self._antennas[parent]
