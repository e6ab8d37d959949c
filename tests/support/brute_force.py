"""The optimum of a tiny mesh, by trying every forest and every slot. It shares no planner code."""

from itertools import product


def optimum(mesh):
    links = {name: {} for name in mesh.nodes}
    for link in mesh.links:
        links[link.source][link.target] = links[link.target][link.source] = link
    return min(
        sum(_shortest(mesh, links, parents, key) for key in ("demand", "uplink_demand"))
        for parents in _forests(mesh, links)
    )


def _streams(mesh, link):
    most = min(mesh.nodes[link.source].antennas, mesh.nodes[link.target].antennas)
    limits = [most if link.csi else 1, most if link.streams is None else link.streams]
    return min(limits) * link.usable


def _forests(mesh, links):
    usable = {v: [u for u, link in links[v].items() if _streams(mesh, link)] for v in links}
    reached = list(mesh.gateways)
    for node in reached:
        reached += [other for other in usable[node] if other not in reached]
    routers = reached[len(mesh.gateways) :]
    for choice in product(*(usable[router] for router in routers)):
        parents = dict(zip(routers, choice, strict=True))
        tops = routers
        for _ in routers:
            tops = [parents[node] for node in tops if node in parents]
        if not parents.keys() & tops:
            yield parents


def _shortest(mesh, links, parents, key):
    """Breadth first over the packets that each router has received so far."""
    routers = list(parents)
    due = dict.fromkeys(routers, 0)
    for router in routers:
        node = router
        while node in parents:
            due[node] += getattr(mesh.nodes[router], key)
            node = parents[node]
    ranges = [range(min(_streams(mesh, links[r][parents[r]]), due[r]) + 1) for r in routers]
    slots = [dict(zip(routers, streams, strict=True)) for streams in product(*ranges)]
    slots = [slot for slot in slots if _is_free(mesh, links, parents, slot)]
    level, seen, length = {(0,) * len(routers)}, set(), 0
    while tuple(due.values()) not in level:
        seen |= level
        following = set()
        for state, slot in product(level, slots):
            got = {r: before + slot[r] for r, before in zip(routers, state, strict=True)}
            if all(
                got[r] <= due[r] and sum(got[c] for c in routers if parents[c] == r) <= before
                for r, before in zip(routers, state, strict=True)
            ):
                following.add(tuple(got.values()))
        level, length = following - seen, length + 1
    return length


def _is_free(mesh, links, parents, slot):
    def clash(*some):
        channels = {link.channel for link in some} - {None}
        return len(channels) < 2 and not any(link.wired for link in some)

    busy = {router: links[router][parents[router]] for router, streams in slot.items() if streams}
    for router, link in busy.items():
        sender = parents[router]
        heard = [u for u, way in links[sender].items() if u in busy and clash(link, way, busy[u])]
        blind = len(heard) > 1 and not all(links[sender][other].csi for other in heard)
        receives = sender in busy and clash(link, busy[sender])
        if receives or blind or sum(map(slot.get, heard)) > mesh.nodes[sender].antennas:
            return False
    return True
