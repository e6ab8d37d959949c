import re

import pytest

from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.messages import Lease, Presence, Report, Table
from support.in_process import ROOT


def test_the_manual_has_every_option():
    manual = (ROOT / "docs/controller.md").read_text()
    assert [key for key in ControllerSettings.model_fields if f"`{key}`" not in manual] == []


@pytest.mark.parametrize("message", [Presence, Report, Table, Lease])
def test_the_protocol_page_has_a_valid_example_and_every_key(message):
    page = (ROOT / "docs/protocol.md").read_text()
    section = re.search(rf"## {message.__name__}\n(.*?)\n## ", page, re.DOTALL)[1]
    message.decode(re.search(r"```json(.*?)```", section, re.DOTALL)[1].encode())
    assert [key for key in message.model_fields if key not in page] == []
