"""`meshslot plan`"""

import gc
import json
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from meshslot_controller.cli.compiling import compile_notice
from meshslot_controller.cli.mesh_options import MESH_HELP, AsJson, load_mesh, mesh_options
from meshslot_controller.formats import ReadOptions


@mesh_options
def plan(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help=MESH_HELP)],
    options: ReadOptions,
    as_json: AsJson = False,
    planner: Literal["search", "paper", "exact", "schetree"] = "search",
    budget_ms: float | None = None,
    steps: int | None = None,
    seed: int = 0,
) -> None:
    """Build a routing forest and a collision-free schedule for each mesh."""
    from meshslot_controller import planning
    from meshslot_controller.formats.plan_file import plan_to_json

    with compile_notice():
        planning.load_kernels(planner)
    for path in files:
        mesh = load_mesh(path, options)
        gc.disable()
        start = time.perf_counter()
        made = planning.plan(mesh, planner, budget_ms=budget_ms, steps=steps, seed=seed)
        seconds = time.perf_counter() - start
        gc.enable()
        print(json.dumps(plan_to_json(made, plan_seconds=seconds)), flush=True)
