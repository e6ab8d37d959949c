"""How short a plan can be: a quick bound for every plan, slower proofs, and the paper's own."""

from meshslot_controller.planning.bounds.quick import direction_bound, lower_bound

__all__ = ["direction_bound", "lower_bound"]
