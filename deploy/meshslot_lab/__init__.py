"""Emulated meshes that run the production cores: the demo, the simulator and the lab."""
