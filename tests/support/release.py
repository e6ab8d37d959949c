"""The files of the first release, from this clone's history."""

import os
import subprocess

import pytest

from support.in_process import ROOT
from support.programs import require

RELEASE = "54cb2c5"


def unpack_release(folder):
    archive = subprocess.run([require("git"), "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this clone lacks {RELEASE}")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    return folder
