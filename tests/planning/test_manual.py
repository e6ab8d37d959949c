"""The examples in the manual's pages on planning work as they are printed."""

import doctest
import re

from meshslot_controller.formats.plan_file import read_plan
from meshslot_controller.planning import Link, Mesh, Node, plan, verify
from support.in_process import ROOT
from support.mesh_files import read, save


def test_the_python_session():
    failed, tried = doctest.testfile(str(ROOT / "docs" / "planning.md"), False, encoding="utf-8")
    assert tried
    assert not failed


def test_the_files(tmp_path):
    page = (ROOT / "docs" / "files.md").read_text("utf-8")
    netjson, table, saved = re.findall(r"```(?:json|csv)\n(.*?)```", page, re.DOTALL)
    for text, parents in (netjson, {"A": "s"}), (table, {"barn": "library", "library": "hall"}):
        mesh, warnings = read(tmp_path, text)
        assert (plan(mesh, "paper").parents, warnings) == (parents, "")
    mesh = Mesh([Node("s", True, 2), Node("A", False, 2, 2)], [Link("s", "A")])
    assert verify(mesh, read_plan(save(tmp_path, saved), mesh.ids)) == []
