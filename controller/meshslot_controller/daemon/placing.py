"""A program that reads node ids and links as JSON, and prints where to draw each node.

At 1,000 nodes that is seconds of Python, which in a thread would compete with the event loop and
the planner for the interpreter's lock.
"""

import json
import sys

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_controller.views.layout import positions

if __name__ == "__main__":
    ids, pairs = json.load(sys.stdin.buffer)
    json.dump(positions(Mesh(map(Node, ids), (Link(*ends) for ends in pairs))), sys.stdout)
