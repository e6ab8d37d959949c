"""Running `meshslot lab`, and acting inside its namespaces."""

import contextlib
import ctypes
import json
import os
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support.programs import SCRIPTS, fetch, require, running

_CLONE_NEWNET = 0x40000000


def require_root():
    if os.geteuid():
        pytest.skip("network namespaces need root")
    require("ping")
    require("ip")
    if subprocess.run([require("unshare"), "--net", "true"], capture_output=True).returncode:
        pytest.skip("this root may not make network namespaces")


def without_privileges():
    """The start of a command that is to run with no capability at all."""
    if os.geteuid():
        return []
    return [require("setpriv"), "--bounding-set=-all", "--inh-caps=-all"]


def namespaces_of(pid):
    return sorted(path.name for path in Path("/run/netns").glob(f"meshslot-{pid}-*"))


def call_inside(namespace, function, *arguments):
    """A socket that the function makes stays in the namespace."""

    def enter_and_call():
        with Path("/run/netns", namespace).open() as handle:
            assert ctypes.CDLL(None).setns(handle.fileno(), _CLONE_NEWNET) == 0
        return function(*arguments)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(enter_and_call).result()


def run_inside(namespace, *command):
    command = ["ip", "netns", "exec", namespace, *command]
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


class Lab:
    def __init__(self, program):
        program.wait_for("Ctrl-C removes everything")
        self.program = program
        self.json = json.loads(re.search(r"^\{.*", program.output, re.MULTILINE)[0])
        self.internet = self.json["internet"]["namespace"]
        self.namespace = {name: node["namespace"] for name, node in self.json["nodes"].items()}
        self.address = {name: node["address"] for name, node in self.json["nodes"].items()}

    def ipv6_address(self, node):
        return f"fd77::{self.address[node].rpartition('.')[2]}"

    def status(self):
        control = self.internet.replace("internet", "control")
        return json.loads(call_inside(control, fetch, "http://127.0.0.1:9780/status.json")[1])

    def node(self, name):
        return next(node for node in self.status()["nodes"] if node["id"] == name)


@contextlib.contextmanager
def lab(*arguments):
    require_root()
    with running(SCRIPTS / "meshslot", "lab", "--json", *arguments) as program:
        try:
            yield Lab(program)
        finally:
            program.stop(signal.SIGTERM)
