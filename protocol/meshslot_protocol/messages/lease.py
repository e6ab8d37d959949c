"""What controllers tell each other."""

from meshslot_protocol.limits import MAX_NOTE_BYTES
from meshslot_protocol.messages.base import Boot, Count, Message, Time


class Lease(Message):
    """A claim to lead, a sign of life, and a reservation of airtime, all in one."""

    max_bytes = MAX_NOTE_BYTES

    epoch: Count
    boot: Boot
    sequence: Count
    reserved_until: Time
    """No batch that this controller has announced, or is about to, ends later."""
