"""Run `meshslot` inside the test's process, which spares each run the loading of numba."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

from meshslot_controller.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
REFERENCE = ROOT.parent / "shared"
needs_reference = pytest.mark.skipif(
    not (REFERENCE / "yardstick").is_dir(), reason="../shared, with its reference files, is absent"
)


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


def meshslot(*arguments, encoding="utf-8"):
    out, err = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True), io.StringIO()
    with (
        patch("sys.argv", ["meshslot", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    said = [line for line in err.getvalue().splitlines(True) if not line.startswith("Compiling")]
    return Run(ending.value.code or 0, out.buffer.getvalue().decode(encoding), "".join(said))
