"""The stated limits. Input past one of them is refused."""

MAX_ANTENNAS = 64
MAX_NODES = 20_000
MAX_DEMAND = 1_000_000
MAX_NEIGHBOURS = 512
MAX_HOPS = 255
MIN_MBPS, MAX_MBPS = 0.01, 400_000.0
MAX_PREFIXES = 32
MAX_ID_BYTES = 128
MAX_REPORTED_QUEUES = 2_048
MAX_QUEUE_FRAMES = 1_000_000
MAX_UNACKNOWLEDGED = 256
"""Frames that a node may have in doubt towards one peer."""
MAX_DOUBTED_PEERS = 32
MAX_BATCH_SLOTS = 2_000
MAX_WINDOWS = 20_000
"""Of one node in one schedule, repeats counted."""
MAX_SLOT_BYTES = 65_000
MAX_TIME = 1e12
"""No message names a time further than this from 1970."""
MAX_AHEAD_SECONDS = 60.0
"""No batch ends later than this after it is announced."""

MAX_REPORT_BYTES = 1 << 20
MAX_TABLE_BYTES = 8 << 20
MAX_NOTE_BYTES = 1 << 10
"""For presence and leases."""
MAX_MESSAGES_PER_SECOND = 100
"""From one node, with a burst of as many."""
RATE_UNIT_BYTES = 16 << 10
"""Each time that a message fills this, it counts as one more against the rate."""

INTERFERER_MEMORY_SECONDS = 600.0
"""How long a neighbour that is no longer heard still counts as an interferer."""
