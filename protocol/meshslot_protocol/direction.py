"""Which way packets travel: `down` from a gateway to a router, or `up` towards a gateway."""

from typing import Literal

Direction = Literal["down", "up"]
