"""The agent's settings for sensing, and the packages that some of them need."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ANTENNAS, MAX_NEIGHBOURS
from meshslot_protocol.messages import NodeId
from meshslot_protocol.settings import Several

CsiFormat = Literal["intel", "atheros", "nexmon"]
NexmonChip = Literal["4339", "43455c0", "4358", "4366c0"]

_MAC = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")


def as_mac(text: str) -> str | None:
    """Spell a MAC address as `iw` does, or give None if it is none."""
    mac = text.lower().replace("-", ":")
    return mac if _MAC.fullmatch(mac) else None


def _mac(text: str) -> str:
    if mac := as_mac(text):
        return mac
    raise ValueError(f"{text!r} is not a MAC address such as 02:00:5e:00:00:01")


def _pairs(value: object) -> object:
    """Take a table also as `KEY=VALUE` items, in a list or with commas between them."""
    if isinstance(value, str):
        value = [item for item in value.split(",") if item.strip()]
    if not isinstance(value, list | tuple):
        return value
    table: dict[str, str] = {}
    for item in value:
        key, _, text = map(str.strip, str(item).partition("="))
        if table.setdefault(key, text) != text:
            raise ValueError(f"{key!r} is listed twice")
    return table


def _named_file(path: Path) -> Path:
    if not path.name:
        raise ValueError("give it as ID=FILE")
    return path


_Pairs = BeforeValidator(_pairs)
_Dbm = Annotated[float, Field(ge=-127, le=0)]


class SensingSettings(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    sensing: Literal["beacons", "iw", "static"] = "beacons"
    """Where neighbours come from: the agent's own beacons, `iw`, or the key `neighbours`."""
    neighbours: Annotated[dict[NodeId, str], _Pairs] = Field(default={}, max_length=MAX_NEIGHBOURS)
    """With `static` sensing, the nodes that this one hears, each as `ID` or `ID=ADDRESS`."""
    names: Annotated[dict[Annotated[str, AfterValidator(_mac)], NodeId], _Pairs] = {}
    """Node ids for MAC addresses, each as `MAC=ID`. Without one, a station's id is its MAC."""
    blocked: Several[NodeId] = ()
    """Neighbours, by id or MAC address, that interfere but are never to carry data."""
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] | None = None
    """The radio's antennas. If unset, `iw phy` tells with `iw` sensing; otherwise there is one."""
    interferes_dbm: _Dbm = -95.0
    """The signal from which a station is a neighbour, and so interferes."""
    usable_dbm: _Dbm = -78.0
    """The signal from which a link can carry data."""
    hysteresis_db: Annotated[float, Field(ge=0, le=30)] = 4.0
    """How far a signal must fall below a threshold that it has reached, to lose that state."""
    usable_delivery: Annotated[float, Field(gt=0, le=1)] = 0.8
    """The share of beacons that must arrive for a link to carry data. It stops at 3/4 of that."""
    csi_files: Annotated[dict[NodeId, Annotated[Path, AfterValidator(_named_file)]], _Pairs] = (
        Field(default={}, max_length=MAX_NEIGHBOURS)
    )
    """A CSI capture of each neighbour's frames, as `ID=FILE`. The files may still be growing."""
    csi_format: CsiFormat | None = None
    """The tool that writes the captures. If unset, it is told from each file."""
    csi_chip: NexmonChip | None = None
    """The Broadcom chip of a Nexmon capture. If unset, it is told from each file."""
    csi_range_db: Annotated[float, Field(gt=0, le=100)] = 20.0
    """A stream counts if its singular value is within this of the channel's largest."""
    sdr: str | None = None
    """A radio that accepts antenna weights, as `MODULE:CLASS`, to carry frames instead of UDP."""

    def mac_of(self, node: str) -> str | None:
        return next((mac for mac, name in self.names.items() if name == node), as_mac(node))

    @model_validator(mode="after")
    def _sensing_is_consistent(self) -> Self:
        if self.interferes_dbm > self.usable_dbm:
            raise ValueError("interferes_dbm is above usable_dbm, but a usable link interferes too")
        if self.neighbours and self.sensing != "static":
            raise ValueError('neighbours needs sensing = "static"')
        if self.sdr and not self.antennas:
            raise ValueError("sdr needs antennas")
        if self.csi_chip and self.csi_format not in (None, "nexmon"):
            raise ValueError('csi_chip needs csi_format = "nexmon"')
        return self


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
