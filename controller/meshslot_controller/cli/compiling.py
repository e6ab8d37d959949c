"""What a command does around compiled code, which may keep its user waiting."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError

COMPILING = "Compiling kernels for their first use. This can take a minute."


@cache
def announce_compiling() -> None:
    """Say it once, however many steps and child processes compile."""
    tell(COMPILING)


@contextmanager
def compiled_work() -> Iterator[None]:
    """Say on standard error if kernels are being compiled, and let Ctrl-C end the process.

    The solver takes no notice of a `KeyboardInterrupt`, and numba turns it into other errors.
    """
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            announce_compiling()

        def on_end(self, _: object) -> None:
            pass

    if unhandled := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        with event.install_listener("numba:compile", Notice()):
            yield
    except MemoryError:
        raise InputError("there is not enough memory for this; allow 2 GB") from None
    finally:
        if unhandled:
            signal.signal(signal.SIGINT, signal.default_int_handler)
