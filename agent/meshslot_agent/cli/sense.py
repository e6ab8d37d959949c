"""`meshslot-agent sense`: print what the radio senses, without a broker."""

import asyncio
from typing import Annotated

import typer

EXAMPLE = "Example: meshslot-agent sense --interface mesh0"


def sense(
    interface: Annotated[str | None, typer.Option(help="The mesh interface.")] = None,
) -> None:
    """Print the neighbours, antennas and channels that this node senses. It needs no broker."""
    from meshslot_agent.sensing import Sensing, SensingSettings

    async def once() -> None:
        sensing = await Sensing.open(SensingSettings(sensing="iw"), interface)
        for neighbour in await sensing.neighbours():
            print(neighbour.model_dump_json())

    asyncio.run(once())
