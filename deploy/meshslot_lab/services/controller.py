"""The real `meshslot controller`, run with given settings."""

import contextlib
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from meshslot_controller.cli.compiling import COMPILING, announce_compiling
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.services.child import (
    Child,
    child_process,
    environment_without_settings,
    scratch_folder,
)
from meshslot_lab.services.toml import write_toml


@dataclass(frozen=True)
class ControllerProcess:
    child: Child
    url: str


@contextlib.asynccontextmanager
async def controller_process(
    settings: ControllerSettings,
    *,
    prefix: Sequence[str] = (),
    on_line: Callable[[str], None] = lambda line: None,
) -> AsyncIterator[ControllerProcess]:
    """Wait until it serves HTTP, where port 0 is any free one. `on_line` gets its log."""

    def hear(line: str) -> None:
        if line == COMPILING:
            announce_compiling()
        else:
            on_line(line)

    with scratch_folder() as folder:
        config = Path(folder, "controller.toml")
        write_toml(config, settings.model_dump(mode="json", exclude_none=True, exclude_unset=True))
        program = [sys.executable, "-P", "-m", "meshslot_controller", "controller"]
        command = [*prefix, *program, "--config", str(config), "--log-level", "info"]
        env = environment_without_settings()
        async with child_process("the controller", command, env=env, on_line=hear) as child:
            serving = await child.wait_for(r"serving (http://\S+)")
            yield ControllerProcess(child, url=serving[1])
