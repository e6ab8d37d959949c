"""The broker and the controller of an emulated mesh, as child processes."""

from meshslot_lab.services.broker import embedded_broker
from meshslot_lab.services.child import Child, child_process
from meshslot_lab.services.controller import ControllerProcess, controller_process

__all__ = ["Child", "ControllerProcess", "child_process", "controller_process", "embedded_broker"]
