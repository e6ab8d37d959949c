"""`meshslot capacity`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from meshslot_controller.cli.compiling import compiled_work
from meshslot_controller.cli.mesh_options import MESH_HELP, load_topology, mesh_options
from meshslot_controller.cli.results import progress_bar, writing_to
from meshslot_controller.cli.status import _fetch
from meshslot_controller.formats import ReadOptions, Topology
from meshslot_controller.formats.detect import parse_topology
from meshslot_controller.formats.document import naming
from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_MBPS, MIN_MBPS
from meshslot_protocol.options import AsJson
from meshslot_protocol.text import decode

Source = Annotated[
    str, typer.Argument(metavar="FILE", help=f"{MESH_HELP} Or a running controller's URL.")
]
Mbps = Annotated[
    float, typer.Option(help="The rate of a radio link with no rate or signal.", metavar="RATE")
]
Full = Annotated[bool, typer.Option("--full", help="Do not abridge the tables.")]
Plot = Annotated[
    Path | None, typer.Option(help="Draw a map in a .svg or .png file.", metavar="FILE")
]
Csv = Annotated[Path | None, typer.Option(help="Write a row for each router.", metavar="FILE")]


@mesh_options
def capacity(
    source: Source,
    options: ReadOptions,
    mbps: Mbps = 26.0,
    as_json: AsJson = False,
    full: Full = False,
    plot: Plot = None,
    csv: Csv = None,
) -> None:
    """Say what each router gets in Mbit/s, what holds it back, and what would help most."""
    if not MIN_MBPS <= mbps <= MAX_MBPS:
        raise InputError(f"--mbps is {mbps:g}, not {MIN_MBPS:g} to {MAX_MBPS:g}")
    if plot and plot.suffix.lower() not in (".svg", ".png"):
        raise InputError(f"--plot {plot}: the name must end in .svg or .png")
    topology = _read(source, options)
    for flag, path in ("--plot", plot), ("--csv", csv):
        with writing_to(path or Path()):
            if path and path.exists() and Path(source).exists() and path.samefile(source):
                raise InputError(f"{flag} {path} would overwrite the mesh")

    from meshslot_controller.capacity.report import report_on
    from meshslot_controller.views.capacity_text import capacity_json, capacity_text, save_csv

    with compiled_work(), naming(source), progress_bar() as progress:
        report = report_on(topology, mbps, progress.track)
    text = (
        json.dumps(capacity_json(report)) if as_json else capacity_text(report, source, full=full)
    )
    try:
        print(text, flush=True)
    finally:  # A pager or `head` that stops reading must not cost the files.
        if csv:
            with writing_to(csv):
                save_csv(report, csv)
        if plot:
            from meshslot_controller.views.capacity_plot import save_map

            save_map(report, Path(source).name, plot)


def _read(source: str, options: ReadOptions) -> Topology:
    if not source.startswith(("http://", "https://")):
        return load_topology(Path(source), options)
    if "@" in source:
        raise InputError("a controller's URL takes no password")
    url = f"{source.removesuffix('/topology.json').rstrip('/')}/topology.json"
    text = decode(_fetch(url), url)
    return parse_topology(text, url, options, lambda message: tell(f"warning: {message}"))
