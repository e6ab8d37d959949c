"""Reading a daemon's settings again while it runs."""

import asyncio
import difflib
import hashlib
import logging
import os
import signal
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Generic, TypeVar

from meshslot_protocol.errors import InputError, printable
from meshslot_protocol.logs import set_log_level
from meshslot_protocol.settings import MAX_CONFIG_BYTES, DaemonSettings, read_config
from meshslot_protocol.text import read_bytes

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
        self._named_files = _digests(self.settings)
        self.ok = True
        """Whether the last reload was taken."""
        self.needs_restart: list[str] = []

    def doubts(self) -> Iterator[str]:
        """Name what may be a mistake, and is no reason to refuse a start."""
        if self._text.rpartition("\n")[2].strip():
            yield f"{self._file} does not end with a line break; is it cut off?"
        prefix = self._kind.model_config["env_prefix"]
        known = {key.upper() for key in self._kind.model_fields}
        # Other programs use the prefix too, so only a near miss counts.
        for key in (name.removeprefix(prefix) for name in os.environ if name.startswith(prefix)):
            similar = difflib.get_close_matches(key, known, n=1, cutoff=0.8)
            if similar and key not in known and not key.startswith("AGENT_"):
                yield f"{prefix}{key} is ignored; did you mean {prefix}{similar[0]}?"

    def reload_on_sighup(self, apply: Callable[[S], None], log: logging.Logger) -> None:
        """`apply` is called after every try, also with the old settings after a failed one."""

        def on_signal() -> None:
            self.reload(log)
            apply(self.settings)

        for doubt in self.doubts():
            log.warning("%s", printable(doubt))
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, on_signal)
        # The daemons ignore the signal while they start, and that can take many seconds.
        if self._has_changed():
            on_signal()

    def reload(self, log: logging.Logger) -> None:
        old = self.settings
        try:
            new = self._load()
            named_files = _digests(new)
        except InputError as error:
            self.ok = False
            log.error("keeping the last good settings: %s", printable(str(error)))
            return
        changed = [
            key
            for key, value in new
            if value != getattr(old, key) or named_files.get(key) != self._named_files.get(key)
        ]
        self.ok, self.needs_restart = True, [key for key in changed if key not in self._live]
        self.settings = new.model_copy(update={k: getattr(old, k) for k in self.needs_restart})
        set_log_level(self.settings.log_level)
        applied = ", ".join(key for key in changed if key in self._live)
        log.info("reloaded the settings: %s", f"changed {applied}" if applied else "none changed")
        if self.needs_restart:
            log.warning("a restart is needed for: %s", ", ".join(self.needs_restart))

    def _has_changed(self) -> bool:
        try:
            return read_config(self._file) != self._text
        except InputError:
            return True

    def _load(self) -> S:
        text = read_config(self._file)
        if _is_cut_off(text, self._text):
            raise InputError(
                f"{self._file}: the file is cut off after {len(text)} characters; "
                "if it is whole, end it with a line break"
            )
        settings = self._kind.from_text(text, self._file, self._flags, check_files=True)
        self._text = text
        return settings


def _digests(settings: DaemonSettings) -> dict[str, bytes]:
    """Secrets and certificates are read at the start, so new contents need a restart too."""
    return {
        key: hashlib.sha256(read_bytes(value, MAX_CONFIG_BYTES)).digest()
        for key, value in settings
        if isinstance(value, Path)
    }


def _is_cut_off(text: str, before: str) -> bool:
    """The first part of a TOML file is often valid, and `slot_ms = 20` would become 2."""
    last, lines = text.rpartition("\n")[2], before.split("\n")[:-1]
    return bool(last) and last not in lines and any(line.startswith(last) for line in lines)
