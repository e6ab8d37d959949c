"""A whole mesh on one machine, in wall-clock time: real broker, controller and agents."""
