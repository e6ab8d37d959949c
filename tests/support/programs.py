"""Finding and running the programs that tests use."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest

SCRIPTS = Path(sys.executable).parent


def require(name):
    """Give a system program's path. Without it a test is skipped, but fails in CI."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def path_without_mosquitto(folder):
    """Give a PATH that has only what the lab and its tests need, as links in `folder`."""
    for program in "ip", "ping", "sh", "env", "unshare", "true":
        if found := shutil.which(program):
            (folder / program).symlink_to(found)
    return str(folder)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def eventually(condition, seconds=60):
    """Give the first true result. The limit only keeps a broken test from hanging."""
    give_up_at = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"still not true after {seconds} s"
        time.sleep(0.05)
    return result


def fetch(url):
    """Give status and text, or (None, "") if nothing answers."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def assert_promtool_accepts(metrics):
    command = [require("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=metrics.encode(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


class Running:
    """A process whose output can be read while it runs."""

    def __init__(self, process, log_file):
        self.process, self.log_file = process, log_file

    @property
    def output(self):
        return self.log_file.read_text(errors="replace")

    def wait_for(self, text, times=1):
        def said():
            ended = self.process.poll() is not None
            found = self.output.count(text) >= times
            assert found or not ended, f"it ended without {text!r}:\n{self.output}"
            return found

        eventually(said, 120)

    def children(self):
        pid = self.process.pid
        return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(30)


@contextlib.contextmanager
def running(*command, env=None):
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env=os.environ | (env or {})
        )
        try:
            yield Running(process, Path(log.name))
        finally:
            process.kill()
            process.wait()
