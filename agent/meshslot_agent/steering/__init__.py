"""Zero forcing, for radios that accept antenna weights. Importing it loads numpy."""

from meshslot_agent.sensing.csi.channel import Channel
from meshslot_agent.steering.sdr import Sdr, SteeredRadio, load_sdr
from meshslot_agent.steering.weights import Beams, Weights

__all__ = ["Beams", "Channel", "Sdr", "SteeredRadio", "Weights", "load_sdr"]
