"""The stated limits. Input past one of them is refused."""

MAX_ANTENNAS = 64
MAX_NODES = 20_000
