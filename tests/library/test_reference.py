"""Every public name is listed, explained and typed, and its example runs."""

import ast
import doctest
import inspect
import re
from dataclasses import is_dataclass

import pytest

import skymap_cli as sm
from skymap_cli.commands.options.keywords import keywords_of
from skymap_cli.commands.shell.main import SUBCOMMANDS
from tests.support import ROOT

PAGE = (ROOT / "docs/reference.md").read_text()
FUNCTION_OF = {c: f for f, c in re.findall(r"^\| `(\w+)` \| `skymap (\w+)` \|", PAGE, re.M)}
OF_WRITE = {"format", "dpi", "all_fluxes"}
ONLY_FOR_A_SHELL = {"output", "verbose", "json"}


def test_the_page_lists_every_name_once_and_every_command():
    assert sorted(re.findall(r"^\| `(\w+)` \|", PAGE, re.M)) == sorted(sm.__all__)
    assert set(FUNCTION_OF) == set(SUBCOMMANDS)


def test_a_type_checker_sees_the_names_that_are_offered():
    tree = ast.parse((ROOT / "skymap_cli/__init__.py").read_text())
    (block,) = (node.body for node in tree.body if isinstance(node, ast.If))
    seen = {alias.asname: node.module for node in block for alias in node.names}
    assert seen == {name: f"skymap_cli.{home}" for name, home in sm._HOMES.items()}


@pytest.mark.parametrize("command", SUBCOMMANDS)
def test_every_option_is_a_keyword(command):
    taken = set(inspect.signature(getattr(sm, FUNCTION_OF[command])).parameters)
    assert set(keywords_of(command)) - taken <= OF_WRITE | ONLY_FOR_A_SHELL
    assert set(inspect.signature(sm.write).parameters) >= OF_WRITE


@pytest.mark.parametrize("name", sm.__all__)
def test_a_name_explains_its_parameters_and_its_result(name):
    thing = getattr(sm, name)
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing) or is_dataclass(thing):
        signature = inspect.signature(thing)
        assert all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values())
        listed = re.split(r"\n(?:Returns|Examples)\n", text)[0]
        assert set(re.findall(r"^(\w+) : .+\n    \S", listed, re.M)) == set(signature.parameters)
        assert ("\nReturns\n" in text) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", sm.__all__)
def test_its_example_runs(name, examples):
    text = inspect.getdoc(getattr(sm, name)).partition("\nExamples\n--------\n")[2]
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, examples, name, None, 0)
    )
    assert result.attempted and not result.failed
