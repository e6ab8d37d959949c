"""What a mesh carries in Mbit/s, what holds it back, and what would help. See docs/capacity.md.

rates: of the links -> load: the routers' rates, by the controller's planner -> changes
"""
