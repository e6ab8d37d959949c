"""Who is heard, how well, and over what channel. numpy is loaded only where there is CSI."""

from meshslot_agent.sensing.joined import Sensing
from meshslot_agent.sensing.settings import SensingSettings
from meshslot_agent.sensing.tracker import Observation, Source

__all__ = ["Observation", "Sensing", "SensingSettings", "Source"]
