"""docs/api.md has every public name, and every member that docs/python.md tells a reader of."""

import inspect
import re
from pathlib import Path

import pytest

import rtsyn

DOCS = Path(__file__).parents[1] / "docs"
ENTRY = re.compile(r"^::: rtsyn\.(\w+)(?:\n +options:\n +members: \[([^]]*)\])?", re.MULTILINE)
MEMBERS = {name: re.findall(r"\w+", members) for name, members in ENTRY.findall((DOCS / "api.md").read_text("utf-8"))}


def test_every_public_name_has_an_entry():
    assert sorted(MEMBERS) == sorted(rtsyn.__all__)


def test_every_listed_member_exists_and_has_a_docstring():
    # MkDocs passes over one that does not, without a word.
    members = [(name, member) for name in MEMBERS for member in MEMBERS[name]]
    assert [(name, member) for name, member in members if not inspect.getdoc(vars(getattr(rtsyn, name))[member])] == []


@pytest.mark.parametrize("name", ["Engine", "Model", "Recording", "Service"])
def test_every_method_that_the_tutorial_calls_is_listed(name):
    called = set(re.findall(r"[`.]([a-z]\w*)\(", (DOCS / "python.md").read_text("utf-8")))
    # The tutorial's decode is that of Model, and its warm_up that of Engine.
    namesakes = {"Engine": {"decode"}, "Service": {"warm_up"}}.get(name, set())
    methods = (called - namesakes) & set(vars(getattr(rtsyn, name)))
    assert methods and methods <= set(MEMBERS[name])
