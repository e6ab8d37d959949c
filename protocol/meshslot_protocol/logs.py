"""The daemons' log: one line an event, on standard error."""

import logging
import time

from meshslot_protocol.actions import Notice
from meshslot_protocol.errors import printable

_QUIET_SECONDS = 10.0


def configure_logging(level: str) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    set_log_level(level)


def set_log_level(level: str) -> None:
    logging.getLogger("meshslot").setLevel(level.upper())


class NoticeLog:
    """Writes a core's notices, and holds back a kind that repeats."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._quiet_until: dict[str, float] = {}

    def write(self, notice: Notice) -> None:
        if notice.kind:
            now = time.monotonic()
            if now < self._quiet_until.get(notice.kind, now):
                return
            self._quiet_until[notice.kind] = now + _QUIET_SECONDS
        if self._log.isEnabledFor(notice.level):
            self._log.log(notice.level, "%s", printable(notice.text))
