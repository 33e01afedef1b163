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

from skymap_cli.moved import MOVED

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


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_one_module_under_both_names(old):
    assert import_module(old) is import_module(MOVED[old])
