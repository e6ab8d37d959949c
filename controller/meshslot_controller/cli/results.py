"""What `evaluate` and `compare` share: a folder for their results, and a bar while they work."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meshslot_protocol.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

Out = Annotated[Path, typer.Option(help="Folder for the CSV files and plots.", metavar="DIR")]


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def prepare_folder(folder: Path) -> None:
    """Make it and try it, so that no long work is lost for want of it."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def progress_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)
