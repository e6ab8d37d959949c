"""Each node's real `meshslot-agent`, set up as on a router."""

import contextlib
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from meshslot_lab.links import carries_data
from meshslot_lab.namespaces.layout import AIR, UPLINK, Site
from meshslot_lab.namespaces.network import inside
from meshslot_lab.services import Child, child_process
from meshslot_lab.services.child import environment_without_settings
from meshslot_lab.services.toml import write_toml
from meshslot_protocol.limits import MAX_ANTENNAS


@contextlib.asynccontextmanager
async def agent_process(
    site: Site, broker: str, key_file: Path, *, radio_only: bool = False
) -> AsyncIterator[Child]:
    """Its settings and its log go beside the key, named after its namespace."""
    config = key_file.with_name(f"{site.namespace}.toml")
    settings = _settings(site) | ({} if radio_only else _strict_radio(site))
    write_toml(config, settings | {"brokers": [broker], "mesh_key_file": key_file})
    program = [sys.executable, "-P", "-m", "meshslot_agent", "--config", str(config)]
    with config.with_suffix(".log").open("w", buffering=1, encoding="utf-8") as log:
        async with child_process(
            f"the agent of {site.node.id!r}",
            [*inside(site.namespace), *program],
            env=environment_without_settings(),
            on_line=lambda line: print(line, file=log),
        ) as child:
            yield child


def _settings(site: Site) -> dict[str, object]:
    """It finds its neighbours by beacons, and is told only what a veth cannot show."""
    settings: dict[str, object] = {
        "node": site.node.id,
        "interface": AIR,
        "addresses": site.addresses,
        "antennas": site.node.antennas,
        "blocked": [name for name, link in site.links.items() if not carries_data(link)],
    }
    if site.node.gateway:
        settings |= {
            "gateway": True,
            "wired_interface": UPLINK,
            "wired_address": site.wired_addresses[0],
        }
    return settings


def _strict_radio(site: Site) -> dict[str, object]:
    """A radio that steers streams is silent outside its windows, and so cannot join by itself."""
    streams = {
        name: min(link.streams or MAX_ANTENNAS, MAX_ANTENNAS)
        for name, link in site.links.items()
        if link.csi
    }
    return {"clock": "shared", "emulated_streams": streams}
