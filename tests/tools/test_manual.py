"""The manual pages, and the examples that they share with the help."""

import shlex
import shutil
import subprocess
from itertools import groupby

import click
import pytest

from skymap_cli.commands.shell.main import SUBCOMMANDS, load
from tests.support import ROOT
from tools.manual.pages import pages
from tools.manual.roff import from_markdown


def typeset(roff):
    if not shutil.which("groff"):
        pytest.skip("groff is not installed")
    command = ["groff", "-man", "-ww", "-Tutf8", "-P-cbou"]
    done = subprocess.run(command, input=roff, capture_output=True, encoding="utf-8", check=True)
    assert done.stderr == ""
    return " ".join(done.stdout.split())


def test_the_pages_are_fresh():
    kept = {path.name: path.read_text() for path in (ROOT / "man").iterdir()}
    made = pages(ROOT / "docs")
    stale = [name for name in sorted(kept | made) if kept.get(name) != made.get(name)]
    assert stale == [], "run `python -m tools.manual`"


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_a_page_gives_every_option_and_example_as_it_is_typed(name):
    text, command = typeset((ROOT / f"man/skymap-{name}.1").read_text()), load(name)
    options = [param for param in command.params if isinstance(param, click.Option)]
    assert command.examples
    for wanted in (*(o.opts[-1] for o in options), *(line for _, line in command.examples)):
        assert " ".join(wanted.split()) in text
    assert "EXIT STATUS" in text


@pytest.mark.parametrize("page", ["skymap.1", "skymap-formats.5", "skymap-settings.5"])
def test_the_other_pages_typeset_without_a_warning(page):
    assert "SEE ALSO" in typeset((ROOT / "man" / page).read_text())


def test_what_roff_would_obey_stays_text():
    roff = "\n".join(from_markdown(".SH `a\\fB` 'b' λ\n\n| A | B | C |\n|-|-|-|\n| .x | y | .z |"))
    assert ".SH a\\fB 'b' λ .x (b: y) .z" in typeset(f".TH X 1\n{roff}\n")


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_the_examples_in_the_help_are_good_usage(name):
    for _, line in load(name).examples:
        parts = groupby(shlex.split(line), lambda word: word in ("|", ">", "&&"))
        calls = [words[1:] for _, part in parts if (words := list(part))[0] == "skymap"]
        assert name in [called for called, *_ in calls]
        for called, *arguments in calls:
            load(called).make_context(called, arguments)
