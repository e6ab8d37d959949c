"""The agent's edges on Linux: TUN device, UDP sockets, beacons, timer and clock."""
