"""A small mesh with settings and a load, all drawn from a seed, for sweeps over many seeds."""

from dataclasses import replace
from random import Random

from meshslot_controller.planning import Mesh, field_mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.simulator.simulation import Simulation


def varied_simulation(seed: int) -> Simulation:
    random = Random(f"variety {seed}")
    nodes = random.randint(4, 10)
    gateways = random.randint(1, min(nodes // 2, 3))
    field = field_mesh(nodes, gateways, seed, degree=random.uniform(2, 6))
    antennas = random.choice([(1,), (1,), (2,), (3,), (1, 2, 3)])
    mesh = Mesh(
        (replace(node, antennas=random.choice(antennas)) for node in field.nodes.values()),
        (replace(link, csi=random.random() > 0.1) for link in field.links),
    )
    slot_ms = random.choice((10, 20, 40, 40, 40, 40))
    settings = ControllerSettings.model_construct(
        planner=random.choice(("search", "paper")),
        slot_ms=slot_ms,
        guard_ms=slot_ms / 10,
        batch_slots=2000 // slot_ms,
        slot_bytes=256,
    )
    load = random.choice((0.1, 0.25, 0.5))
    return Simulation(mesh, settings, seed, load=load, controllers=random.choice((2, 2, 3)))
