"""`meshslot compare`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_controller.cli.mesh_options import MESH_HELP, load_mesh, mesh_options
from meshslot_controller.cli.plan import BudgetMs, Forest, Seed, Steps
from meshslot_controller.cli.results import Out, prepare_folder, progress_bar, writing_to
from meshslot_controller.formats import ReadOptions
from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.options import AsJson

_PLANNERS = ["paper", "schetree", "search"]

Planners = Annotated[
    list[str] | None,
    typer.Option(
        "--planner",
        help="One of ours, or your own as MODULE:FUNCTION; repeatable.",
        metavar="NAME",
        show_default=", ".join(_PLANNERS),
        rich_help_panel="Planning",
    ),
]


@mesh_options
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help=MESH_HELP, readable=False)],
    options: ReadOptions,
    out: Out = Path("comparison"),
    as_json: AsJson = False,
    planners: Planners = None,
    forest: Forest = "fc",
    budget_ms: BudgetMs = None,
    steps: Steps = None,
    seed: Seed = 0,
) -> None:
    """Run several planners on several meshes, and give a table, a CSV file and a plot.

    Every plan is verified. Exits with 1 if a planner failed, and with 2 if a file was refused.
    """
    from meshslot_controller.evaluation.comparison import comparison_text, measure, plot_comparison
    from meshslot_controller.evaluation.files import write_csv
    from meshslot_controller.planning import Mesh, plan
    from meshslot_controller.schedulers.named import load_planner

    planners, by_mesh = list(dict.fromkeys(planners or _PLANNERS)), []
    with compiled_work():
        for planner in planners:
            load_planner(planner, forest)
        # Bad options are refused once, not as a failure on each mesh.
        plan(Mesh([], []), "paper", forest=forest, budget_ms=budget_ms, steps=steps)
        prepare_folder(out)
        settings = {"forest": forest, "budget_ms": budget_ms, "steps": steps, "seed": seed}
        with progress_bar() as progress:
            for path in progress.track(files, description="Planning"):
                try:
                    mesh = load_mesh(path, options)
                except InputError as error:
                    tell(f"error: {error}")
                    continue
                by_mesh.append([measure(str(path), mesh, name, **settings) for name in planners])
    if not (results := [result for row in by_mesh for result in row]):
        raise typer.Exit(2)

    with writing_to(out):
        write_csv(out / "comparison.csv", results)
        plot_comparison(out / "comparison.png", by_mesh)
    for result in (failed := [result for result in results if result.failure]):
        tell(f"error: {result.mesh}: {result.failure}")
    if as_json:
        print(json.dumps({"results": [result._asdict() for result in results]}))
    else:
        print(*comparison_text(by_mesh), sep="\n")
        print(f"\nThe plot and the CSV file are in the folder {printable(str(out))}")
    raise typer.Exit(2 if len(by_mesh) < len(files) else 1 if failed else 0)
