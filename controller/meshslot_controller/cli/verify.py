"""`meshslot verify`"""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

from meshslot_controller.cli.mesh_options import MeshFile, load_topology, mesh_options
from meshslot_controller.formats import ReadOptions
from meshslot_protocol.errors import printable
from meshslot_protocol.options import AsJson

_MAX_SHOWN = 50


@mesh_options
def verify(
    mesh_file: MeshFile,
    plan_file: Annotated[
        Path, typer.Argument(metavar="PLAN", help="What `plan --json` printed.", readable=False)
    ],
    options: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Check that a saved plan delivers a mesh's demand without a collision.

    Read the mesh with the same options as for the plan. Exits with 1 if a rule is broken.
    """
    topology = load_topology(mesh_file, options)

    from meshslot_controller import planning
    from meshslot_controller.formats.plan_file import read_plan
    from meshslot_controller.views.words import counted

    plan = read_plan(plan_file, topology.mesh.ids, topology.file_ids)
    violations = planning.verify(topology.mesh, plan)
    if as_json:
        found = [dataclasses.asdict(violation) for violation in violations]
        print(json.dumps({"valid": not violations, "violations": found}))
    elif violations:
        for violation in violations[:_MAX_SHOWN]:
            print(printable(str(violation)))
        rest = "; --json lists all" if len(violations) > _MAX_SHOWN else ""
        print(f"The plan is not valid: {counted(len(violations), 'violation')}{rest}.")
    else:
        slots, routers = counted(plan.makespan, "slot"), counted(len(plan.parents), "router")
        print(f"The plan is valid: {routers} served in {slots}, without a collision.")
    raise typer.Exit(1 if violations else 0)
