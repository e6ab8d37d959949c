"""Meshes and plans for people to look at: as text, as plots, and laid out in the plane."""
