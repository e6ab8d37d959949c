"""The options of every command that reads a mesh file, declared once.

@mesh_options
def command(mesh: MeshFile, options: ReadOptions, as_json: AsJson = False) -> None:
    load_mesh(mesh, options)
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from meshslot_controller.formats import ReadOptions, Topology, read_topology
from meshslot_protocol.command import tell
from meshslot_protocol.limits import MAX_ANTENNAS

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh

MESH_HELP = (
    "NetJSON, CSV, GraphML, DOT, a networkx edge list, a Freifunk map, "
    "or a dump of OLSR, batadv-vis, Guifi or Terragraph."
)

MeshFile = Annotated[Path, typer.Argument(metavar="MESH", help=MESH_HELP, readable=False)]


def _option(help: str, **settings: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Reading the mesh", **settings)


Antennas = Annotated[
    int, _option("Antennas of a node that states none.", min=1, max=MAX_ANTENNAS, metavar="N")
]
Demand = Annotated[
    int | None,
    _option(
        "Downlink packets for a router that states none.",
        min=0,
        metavar="N",
        show_default="0, or 1 if no node states any",
    ),
]
UplinkDemand = Annotated[
    int, _option("Uplink packets from a router that states none.", min=0, metavar="N")
]
Gateway = Annotated[
    list[str] | None, _option("Make this node a gateway too. May be repeated.", metavar="ID")
]
LinkTypes = Annotated[
    str, _option("The types of link to plan with, with commas between.", metavar="TYPES")
]
MinQuality = Annotated[
    float, _option("The quality, 0 to 1, that a link needs both ways to carry data.", metavar="Q")
]


_LINK_TYPES = ",".join(ReadOptions.link_types)


def _read_options(
    antennas: Antennas = ReadOptions.antennas,
    demand: Demand = ReadOptions.demand,
    uplink_demand: UplinkDemand = ReadOptions.uplink_demand,
    gateway: Gateway = None,
    link_types: LinkTypes = _LINK_TYPES,
    min_quality: MinQuality = ReadOptions.min_quality,
) -> ReadOptions:
    types = tuple(link_types.lower().replace(",", " ").split())
    return ReadOptions(antennas, demand, uplink_demand, tuple(gateway or ()), types, min_quality)


def mesh_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the six options above in place of a command's `options: ReadOptions`."""
    added = inspect.signature(_read_options).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [p for p in (*own.values(), *added.values()) if p.name != "options"]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        options = _read_options(**{name: arguments.pop(name) for name in added})
        command(options=options, **arguments)

    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    vars(wrapper)["__signature__"] = inspect.Signature(
        [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    )
    return wrapper


def load_mesh(path: Path, options: ReadOptions) -> "Mesh":
    """Read a mesh, and say on standard error what was skipped."""
    return load_topology(path, options).mesh


def load_topology(path: Path, options: ReadOptions) -> Topology:
    """Do the same, and keep the nodes' names and the links' signal strengths."""
    return read_topology(path, options, lambda message: tell(f"warning: {message}"))
