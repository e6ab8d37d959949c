"""The lab as its user meets it: what it prints, and how it ends."""

import asyncio
import json
import signal
import sys

from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_controller.views.words import table
from meshslot_lab.namespaces.lab import Lab, running_lab
from meshslot_lab.namespaces.layout import AIR, INTERNET_ADDRESSES, Layout
from meshslot_lab.namespaces.network import inside
from meshslot_lab.services import Child
from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.tasks import first_to_end, stop_signals


async def run_lab(
    mesh: Mesh, settings: ControllerSettings, *, as_json: bool, radio_only: bool = False
) -> None:
    with stop_signals() as stop:
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop.set)
        await first_to_end(_serve(mesh, settings, as_json, radio_only), stop.wait())


async def _serve(mesh: Mesh, settings: ControllerSettings, as_json: bool, radio_only: bool) -> None:
    async with running_lab(mesh, settings, radio_only=radio_only) as lab:
        if as_json:
            print(json.dumps(_as_json(lab.layout)), flush=True)
        text = "\n".join(map(printable, _directions(lab, settings)))
        print(text, file=sys.stderr if as_json else sys.stdout, flush=True)
        await first_to_end(*map(_mourn, [lab.controller, *lab.agents.values()]))


async def _mourn(child: Child) -> None:
    """The lab goes on, since ending a process is an experiment that people make."""
    try:
        await child.watch()
    except InputError as error:
        tell(f"warning: {error}")
    await asyncio.Future()


def _as_json(layout: Layout) -> dict[str, object]:
    return {
        "internet": {"namespace": layout.internet, "address": INTERNET_ADDRESSES[0]},
        "nodes": {
            name: {"namespace": site.namespace, "address": site.addresses[0]}
            for name, site in layout.sites.items()
        },
    }


def _directions(lab: Lab, settings: ControllerSettings) -> list[str]:
    layout, reachable = lab.layout, lab.layout.reachable()
    rows = [("node", "role", "IPv4", "IPv6", "namespace")]
    rows.append(("", "internet", *INTERNET_ADDRESSES, layout.internet))
    reached = {site.node.id for site in reachable}
    for name, site in layout.sites.items():
        role = "gateway" if site.node.gateway else "router" if name in reached else "unreachable"
        rows.append((name, role, *site.addresses, site.namespace))
    farthest = reachable[-1]
    internet, node, control = (
        " ".join(inside(name)) for name in (layout.internet, farthest.namespace, layout.control)
    )
    return [
        *table(rows, "<<<<<"),
        "",
        "Traffic flows. Try this as root in another terminal:",
        f"  {internet} ping {farthest.addresses[0]}",
        f"  {node} iperf3 --server --one-off &",
        f"  {internet} iperf3 --client {farthest.addresses[0]}",
        f"  {node} tcpdump -n -i {AIR}",
        f"  {control} meshslot status",
        "",
        f"In {layout.control} are the controller, http://{settings.http}, and {lab.broker}.",
        f"Settings and logs are in {lab.folder}. Ctrl-C removes everything.",
    ]
