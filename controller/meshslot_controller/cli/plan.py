"""`meshslot plan`"""

import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_controller.cli.mesh_options import MESH_HELP, load_mesh, mesh_options
from meshslot_controller.formats import ReadOptions
from meshslot_controller.formats.document import naming
from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError
from meshslot_protocol.options import AsJson


def _option(*names: str, help: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Planning", **settings)


Planner = Annotated[
    str,
    _option(
        help="search shortens what paper (Algo-PB) finds; exact solves small meshes; "
        "schetree is the paper's rival; MODULE:FUNCTION is your own.",
        metavar="NAME",
    ),
]
# This repeats the planning package's type, which cannot be imported without numba.
Forest = Annotated[
    Literal["fc", "bfs", "wfr", "ilp"],
    _option(
        help="The forest to keep or start from: fc (Algo-FC), bfs, wfr or ilp.", metavar="NAME"
    ),
]
PacketWeight = Annotated[float, _option("-a", help="What a packet adds to a load.", metavar="W")]
HopWeight = Annotated[float, _option("-b", help="What a hop adds to a load.", metavar="W")]
BudgetMs = Annotated[
    float | None,
    _option(
        help="Time for each plan.", metavar="MS", show_default="200; 10000 for a solver or your own"
    ),
]
Steps = Annotated[
    int | None,
    _option(help="Limit the search by steps, for the same plan every time.", metavar="N"),
]
Seed = Annotated[int, _option(help="Seed of the search.", metavar="N")]
Prove = Annotated[
    bool, _option("--prove", help="Look for a tighter lower bound, and name the bottleneck.")
]
ProveMs = Annotated[
    float | None, _option(help="Time for --prove.", metavar="MS", show_default="10000")
]
Bounds = Annotated[bool, _option("--bounds", help="Add the paper's bounds for each tree.")]
Full = Annotated[bool, typer.Option("--full", help="Do not abridge the text of a large plan.")]
Plot = Annotated[
    Path | None,
    typer.Option(help="Draw the forest and the schedule in a .svg or .png file.", metavar="FILE"),
]


@mesh_options
def plan(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help=MESH_HELP, readable=False)],
    options: ReadOptions,
    as_json: AsJson = False,
    full: Full = False,
    plot: Plot = None,
    planner: Planner = "search",
    forest: Forest = "fc",
    a: PacketWeight = 1.0,
    b: HopWeight = 1.0,
    budget_ms: BudgetMs = None,
    steps: Steps = None,
    seed: Seed = 0,
    prove: Prove = False,
    prove_ms: ProveMs = None,
    bounds: Bounds = False,
) -> None:
    """Build a routing forest and a collision-free schedule for each mesh."""
    if plot:
        _check_plot(plot, files)
    settings = {"a": a, "b": b, "budget_ms": budget_ms, "steps": steps, "seed": seed}
    planned = 0
    for path in files:
        try:
            mesh = load_mesh(path, options)

            from meshslot_controller import planning
            from meshslot_controller.formats.plan_file import Outcome, outcome_line
            from meshslot_controller.schedulers.named import timed_plan
            from meshslot_controller.views.plan_text import plan_text

            with compiled_work(), naming(path) if len(files) > 1 else contextlib.nullcontext():
                made, seconds = timed_plan(mesh, planner, forest, **settings)
                proof = None
                if prove or prove_ms is not None:
                    proof = planning.prove(made, budget_ms=prove_ms)
                    made = dataclasses.replace(made, lower_bound=proof.lower_bound)
                trees = planning.tree_bounds(made) if bounds else None
                outcome = Outcome(made, planner, forest, seconds, proof, trees)
                if as_json:
                    text = outcome_line(outcome, **{"file": str(path)} if len(files) > 1 else {})
                else:
                    shown = plan_text(outcome, str(path), full=full, encoding=sys.stdout.encoding)
                    text = iter(["\n" * bool(planned), shown, "\n"])
        except InputError as error:
            tell(f"error: {error}")
            continue
        try:
            for piece in text:
                print(piece, end="", flush=True)
        finally:  # A pager or `head` that stops reading must not cost the plot.
            if plot:
                from meshslot_controller.views.plot import save_plot

                save_plot(made, path.name, plot)
        planned += 1
    raise typer.Exit(0 if planned == len(files) else 2)


def _check_plot(plot: Path, files: list[Path]) -> None:
    if plot.suffix.lower() not in (".svg", ".png"):
        raise InputError(f"--plot {plot}: the name must end in .svg or .png")
    if len(files) > 1:
        raise InputError(f"--plot draws one mesh, but there are {len(files)} files")
