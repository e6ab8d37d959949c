"""`python -m meshslot_controller` is `meshslot`, with the interpreter made sure of."""

from meshslot_controller.cli import main

main()
