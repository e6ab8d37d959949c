"""The packages that CSI and an SDR need, and that not every install has."""

from importlib.util import find_spec

from meshslot_protocol.errors import InputError


def check_packages(*, captures: bool, sdr: bool = False) -> None:
    """Say what to install, if reading captures or steering an SDR lacks something."""
    if (captures or sdr) and not find_spec("numpy"):
        user = "CSI captures need" if captures else "sdr needs"
        missing = "numpy and csiread" if captures and not find_spec("csiread") else "numpy"
        raise InputError(f"{user} {missing}, which a slim install lacks")
    if captures and not find_spec("csiread"):
        raise InputError(
            "CSI captures need csiread, which is in the extra `csi`: with a C compiler installed, "
            "run pip install '.[csi]' in meshslot's folder"
        )
