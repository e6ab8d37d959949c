"""A small mesh with settings and a load, all drawn from a seed, for sweeps over many seeds."""

from dataclasses import replace
from random import Random

from meshslot_controller.planning import Mesh, field_mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.simulator.simulation import Simulation

KINDS = "slots", "strict", "mixed", "wifi", "radio-only", "radio-only"
"""In turn by seed. Only the first has no rates, and only the last two no management network."""
_NODES = 4, 4, 4, 4, 4, 5, 5, 5, 6, 8
_MBPS = 1.5, 2.0, 3.0, 6.5
_PACKETS_PER_SECOND = 3, 9
"""Where links have rates. CPU time goes by packets, and `overload` brings the busy spells."""


def varied_simulation(seed: int) -> Simulation:
    random, kind = Random(f"variety {seed}"), KINDS[seed % len(KINDS)]
    mesh, planner = _mesh(random, seed, kind), random.choice(("search", "paper"))
    if kind == "slots":
        slot_ms = random.choice((10, 20, 40, 40, 40, 80, 80, 80))
        settings = ControllerSettings.model_construct(
            planner=planner,
            slot_ms=slot_ms,
            guard_ms=slot_ms / 10,
            batch_slots=2000 // slot_ms,
            slot_bytes=256,
        )
    else:
        cycle_ms = random.choice((60.0, 120.0, 240.0))
        settings = ControllerSettings.model_construct(planner=planner, cycle_ms=cycle_ms)
    share = {"wifi": 1.0, "mixed": 0.6}.get(kind, 0.0)
    sim = Simulation(
        mesh,
        settings,
        seed,
        load=random.choice((0.1, 0.25, 0.5)),
        controllers=random.choice((1, 2, 2, 3)),
        carrier_sensing=[name for name in mesh.ids if random.random() < share],
        radio_only=kind == "radio-only",
    )
    if kind != "slots":
        sim.traffic.rate = min(sim.traffic.rate, random.uniform(*_PACKETS_PER_SECOND))
        sim.load = sim.traffic.rate / sim.traffic.saturating_rate
    if kind == "radio-only" and random.random() < 0.25:
        sim.agents[random.choice(mesh.ids)].clock.synchronise()
    return sim


def _mesh(random: Random, seed: int, kind: str) -> Mesh:
    nodes = random.choice(_NODES)
    gateways = random.randint(1, min(nodes // 2, 3))
    field = field_mesh(nodes, gateways, seed, degree=random.uniform(2, 6))
    antennas = random.choice([(1,), (1,), (2,), (3,), (1, 2, 3)])
    channels = random.choice([(None,), (None,), ("1", "6")])
    links = [replace(link, csi=random.random() > 0.1) for link in field.links]
    if kind != "slots":
        links = [
            replace(
                link,
                mbps=random.choice(_MBPS),
                channel=random.choice(channels),
                wired=random.random() < 0.05,
            )
            for link in links
        ]
    return Mesh((replace(n, antennas=random.choice(antennas)) for n in field.nodes.values()), links)
