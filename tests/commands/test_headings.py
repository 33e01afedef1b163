"""Long lists of options stand under headings."""

import click
import pytest

from skymap_cli.commands.options.headings import under_headings
from skymap_cli.commands.shell.main import load_all


@pytest.mark.parametrize(("name", "command"), load_all().items())
def test_every_option_is_shown_once_under_a_heading(name, command):
    groups = under_headings(name, command.params)
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert sorted(id(each) for group in groups.values() for each in group) == sorted(
        map(id, options)
    )
    text = command.get_help(click.Context(command))
    assert all(f"\n{heading}:\n" in text for heading in groups)
    assert max(map(len, groups.values())) <= 16
