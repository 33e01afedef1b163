"""What a release offered to programs keeps its import path and its parameters.

released_api.json lists each name with its parameters (`*` before one that is keyword-only, `=`
after one with a default), or with its members' values. It is never made again.
"""

import inspect
import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = json.loads(Path(__file__).with_name("released_api.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_still_binds(name):
    module, _, attributes = name.partition(":")
    found, was = reduce(getattr, attributes.split("."), import_module(module)), RELEASED[name]
    if isinstance(was, dict):
        assert {member: found[member].value for member in was} == was
    elif was is not None:
        signature = inspect.signature(found)
        positional = [word.rstrip("=") for word in was.split() if word[0] != "*"]
        bound = signature.bind_partial(*positional).arguments
        assert list(bound.items()) == [(word, word) for word in positional]
        signature.bind(**{word.strip("*="): None for word in was.split()})
        signature.bind(**{word.strip("*"): None for word in was.split() if word[-1] != "="})


def test_the_script_of_an_earlier_install_still_finds_its_entry():
    old, new = (import_module(f"skymap_cli.commands.{name}") for name in ("main", "shell.main"))
    assert old.run is new.run
