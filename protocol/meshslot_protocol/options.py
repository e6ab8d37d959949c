"""The command-line options that both scripts have."""

from pathlib import Path
from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Brokers = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT. Repeat it for a cluster."
    ),
]
Check = Annotated[bool, typer.Option("--check", help="Check the settings and exit.")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="Settings in TOML.", readable=False),
]
LogLevel = Annotated[
    str | None, typer.Option(metavar="LEVEL", help="debug, info, warning or error.")
]
MeshName = Annotated[str | None, typer.Option(metavar="NAME", help="The mesh's name in topics.")]
