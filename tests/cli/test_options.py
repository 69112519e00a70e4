from types import SimpleNamespace

import pytest

from rtsyn.cli.options import hand_of
from rtsyn.model.protocol_file import load_protocol


@pytest.mark.parametrize(("settings", "hand"), [({}, "right"), ({"paretic.side": "left"}, "left")])
def test_the_paretic_hand_is_drawn_unless_the_model_names_none(settings, hand):
    assert hand_of(SimpleNamespace(protocol=load_protocol("myocontrol", settings))) == hand
