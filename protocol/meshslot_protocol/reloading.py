"""Reading a daemon's settings again while it runs."""

import asyncio
import logging
import signal
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Generic, TypeVar

from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.settings import MAX_CONFIG_BYTES, DaemonSettings
from meshslot_protocol.text import read_text

S = TypeVar("S", bound=DaemonSettings)


class Config(Generic[S]):
    """The last good settings. Making one is all that `--check` does.

    Only the keys in `live` change on a reload; the others are named as needing a restart.
    """

    def __init__(
        self, kind: type[S], file: Path | None, flags: Mapping[str, object], live: Collection[str]
    ) -> None:
        self._kind, self._file, self._flags, self._live = kind, file, flags, live
        self._text = ""
        self.settings = self._load()
        self._password = self.settings.read_password()
        self.ok = True
        """Whether the last reload was taken."""
        self.needs_restart: list[str] = []

    def reload_on_sighup(self, apply: Callable[[S], None], log: logging.Logger) -> None:
        """`apply` is called after every try, also with the old settings after a failed one."""

        def on_signal() -> None:
            self.reload(log)
            apply(self.settings)

        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, on_signal)

    def reload(self, log: logging.Logger) -> None:
        old = self.settings
        try:
            new = self._load()
            password = new.read_password()
        except InputError as error:
            self.ok = False
            log.error("keeping the last good settings: %s", printable(str(error)))
            return
        changed = [key for key, value in new if value != getattr(old, key)]
        if password != self._password and "password_file" not in changed:
            changed.append("password_file")
        self.ok, self.needs_restart = True, [key for key in changed if key not in self._live]
        self.settings = new.model_copy(update={k: getattr(old, k) for k in self.needs_restart})
        logging.getLogger("meshslot").setLevel(self.settings.log_level.upper())
        applied = ", ".join(key for key in changed if key in self._live)
        log.info("reloaded the settings: %s", f"changed {applied}" if applied else "none changed")
        if self.needs_restart:
            log.warning("a restart is needed for: %s", ", ".join(self.needs_restart))

    def _load(self) -> S:
        text = read_text(self._file, MAX_CONFIG_BYTES) if self._file else ""
        if _is_cut_off(text, self._text):
            raise InputError(f"{self._file}: the file is cut off after {len(text)} characters")
        settings = self._kind.load(self._file, self._flags)
        settings.check_files()
        self._text = text
        return settings


def _is_cut_off(text: str, before: str) -> bool:
    """The first part of a TOML file is often valid, and `slot_ms = 20` would become 2."""
    if not text.strip():
        return bool(before.strip())
    if len(text) >= len(before) or not before.startswith(text) or not before.endswith("\n"):
        return False
    return "\n" not in before[len(text) - 1 : len(text) + 1]
