"""The real `meshslot controller`, run with given settings."""

import contextlib
import json
import signal
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from meshslot_controller.settings import ControllerSettings
from meshslot_lab.services.child import (
    Child,
    child_process,
    environment_without_settings,
    scratch_folder,
)


@dataclass(frozen=True)
class ControllerProcess:
    child: Child
    url: str
    config: Path

    def reconfigure(self, settings: ControllerSettings) -> None:
        _write_toml(self.config, settings)
        self.child.process.send_signal(signal.SIGHUP)


@contextlib.asynccontextmanager
async def controller_process(
    settings: ControllerSettings,
    *,
    prefix: Sequence[str] = (),
    on_line: Callable[[str], None] = lambda line: None,
) -> AsyncIterator[ControllerProcess]:
    """Wait until it serves HTTP, where port 0 is any free one. `on_line` gets its log."""
    with scratch_folder() as folder:
        config = Path(folder, "controller.toml")
        _write_toml(config, settings)
        program = [sys.executable, "-P", "-m", "meshslot_controller", "controller"]
        command = [*prefix, *program, "--config", str(config), "--log-level", "info"]
        env = environment_without_settings()
        async with child_process("the controller", command, env=env, on_line=on_line) as child:
            yield ControllerProcess(
                child, (await child.wait_for(r"serving (http://\S+)"))[1], config
            )


def _write_toml(file: Path, settings: ControllerSettings) -> None:
    """JSON's strings, numbers and arrays are TOML's too, but for the delete character."""
    values = settings.model_dump(mode="json", exclude_none=True)
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    file.write_text("".join(lines).replace("\x7f", "\\u007f"), encoding="utf-8")
