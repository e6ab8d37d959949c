"""What the first seconds of a program look like."""

import asyncio
import signal
import subprocess
import sys

import pytest

from meshslot_controller.cli.compiling import COMPILING, announce_compiling, compiled_work
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.services import controller_process
from support.daemons import AGENT, CONTROLLER

INTERRUPTED = """
import os, runpy, signal, sys

_, module, *sys.argv = sys.argv
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt(event, details):
    if event == "import" and details[0] == module:
        os.kill(os.getpid(), signal.SIGINT)

sys.addaudithook(interrupt)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.mark.parametrize("module", ["typer", "pydantic_settings"])
@pytest.mark.parametrize("program", [AGENT, CONTROLLER], ids=["agent", "controller"])
def test_ctrl_c_during_an_import_ends_it_without_a_word(program, module):
    command = [sys.executable, "-c", INTERRUPTED, module, *program, "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, "", "")


@pytest.mark.parametrize("compiles_too", [False, True])
def test_compiling_is_announced_once_for_a_command_and_its_controller(capsys, compiles_too):
    import numba

    log, child = [], f"echo '{COMPILING}'; echo serving http://here"

    async def start():
        prefix = "sh", "-c", child
        async with controller_process(ControllerSettings(), prefix=prefix, on_line=log.append):
            pass

    announce_compiling.cache_clear()
    if compiles_too:
        with compiled_work():
            numba.njit(lambda: 1)()
    asyncio.run(start())
    assert (capsys.readouterr().err, log) == (f"{COMPILING}\n", ["serving http://here"])
