"""Explain the wait of a first run."""

from collections.abc import Iterator
from contextlib import contextmanager

from meshslot_protocol.command import tell


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once on standard error that kernels are being compiled; nothing if they are cached."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                tell("Compiling the planner's kernels. This happens once, and can take a minute.")
            self.told = True

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
