"""The commands that the lab adds to `meshslot`."""

import typer

from meshslot_lab.cli import demo, lab, simulate

commands = typer.Typer()
commands.command(epilog="Example: meshslot demo mesh.json --seconds 30 --load 0.8")(demo.demo)
commands.command(epilog="Example: sudo meshslot lab examples/figure-4.json")(lab.lab)
commands.command(epilog="Example: meshslot simulate mesh.json --seed 7 --faults all")(
    simulate.simulate
)
