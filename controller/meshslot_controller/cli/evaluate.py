"""`meshslot evaluate`"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_controller.cli.results import Out, prepare_folder, progress_bar, writing_to
from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.options import AsJson

if TYPE_CHECKING:
    from meshslot_controller.evaluation.claims import Verdict

_MESHES, _QUICK_MESHES = 50, 3
_STEPS, _QUICK_STEPS = 5000, 1000

Schedulers = Annotated[
    list[str] | None,
    typer.Option(
        "--planner", metavar="NAME", help="Add a line for your own MODULE:FUNCTION; repeatable."
    ),
]
Figures = Annotated[
    list[int] | None,
    typer.Option("--figure", min=5, max=10, metavar="N", help="Only this figure; repeatable."),
]
Quick = Annotated[bool, typer.Option("--quick", help="Few meshes and steps, for a first look.")]
Meshes = Annotated[
    int | None,
    typer.Option(
        min=2,
        metavar="N",
        help="Meshes for each point.",
        show_default=f"{_MESHES}, or {_QUICK_MESHES} with --quick",
    ),
]
Steps = Annotated[
    int | None,
    typer.Option(
        min=0,
        metavar="N",
        help="Steps of search on each mesh.",
        show_default=f"{_STEPS}, or {_QUICK_STEPS} with --quick",
    ),
]


def evaluate(
    out: Out = Path("evaluation"),
    figures: Figures = None,
    quick: Quick = False,
    meshes: Meshes = None,
    steps: Steps = None,
    seed: Annotated[int, typer.Option(help="Seed of the meshes.", metavar="N")] = 0,
    as_json: AsJson = False,
    schedulers: Schedulers = None,
) -> None:
    """Run the paper's experiments (Figures 5 to 10) again, and check its claims."""
    prepare_folder(out)

    from meshslot_controller.evaluation.claims import judge, savings
    from meshslot_controller.evaluation.experiments import EXPERIMENTS, run
    from meshslot_controller.evaluation.files import write_csv, write_plot
    from meshslot_controller.schedulers.named import OURS, load_planner

    meshes = meshes or (_QUICK_MESHES if quick else _MESHES)
    if steps is None:
        steps = _QUICK_STEPS if quick else _STEPS
    chosen = [e for e in EXPERIMENTS if not figures or int(e.figure.rstrip("ab")) in figures]
    own = list(dict.fromkeys(schedulers or ()))
    if ours := [name for name in own if name in OURS]:
        raise InputError(f"--planner adds a scheduler of your own, and {ours[0]!r} is built in")
    with compiled_work():
        for name in *own, "search":
            load_planner(name)

    points = []
    with progress_bar() as progress:
        task = progress.add_task("", total=meshes * sum(len(e.values) for e in chosen))
        for experiment in chosen:
            progress.update(task, description=f"Figure {experiment.figure}")
            found = list(run(experiment, meshes, steps, seed, lambda: progress.advance(task), own))
            with writing_to(out):
                write_csv(out / f"figure-{experiment.figure}.csv", found)
                write_plot(out / f"figure-{experiment.figure}.png", experiment, found)
            points += found
    verdicts = list(judge(points))
    with writing_to(out):
        write_csv(out / "claims.csv", verdicts)

    if as_json:
        claims = [verdict._asdict() for verdict in verdicts]
        print(json.dumps({"claims": claims, "points": [point._asdict() for point in points]}))
    else:
        print(*_table(verdicts), sep="\n")
        for name in "search", *own:
            print(f"\nfigure  {printable(name)} is shorter than the paper's plan by")
            for figure, (least, most) in savings(points, name).items():
                print(f"{figure:<7} {least}% to {most}%")
        doubt = f", too few to judge by: the paper has {_MESHES}" if meshes < _MESHES else ""
        print(f"\n{meshes} meshes a point{doubt}.")
        print(f"Plots and CSV files are in {printable(str(out))}")


def _table(verdicts: Sequence["Verdict"]) -> Iterator[str]:
    row = "{:<7} {:<42} {:>6} {:>7}  {}".format
    yield row("figure", "claim", "paper", "here", "holds")
    for verdict in verdicts:
        paper, ours = f"{verdict.paper_percent}%", f"{verdict.our_percent}%"
        yield row(verdict.figure, verdict.claim, paper, ours, "yes" if verdict.holds else "no")
