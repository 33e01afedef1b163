"""A command's options as the library's keywords see them: their parsers and their help."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import click

from skymap_cli.model.errors import SkymapError


@dataclass(frozen=True)
class Keyword:
    """One option, named as `bg_scale` for `--bg-scale`."""

    name: str
    option: click.Option

    @property
    def names_a_file(self) -> bool:
        """Whether the command takes a path here."""
        return isinstance(self.option.type, click.Path)

    @property
    def choices(self) -> tuple[str, ...]:
        """The words that it takes, if it takes no others."""
        return tuple(getattr(self.option.type, "choices", ()))

    @property
    def form(self) -> str:
        """How the help writes its value, such as `BEAMS` or `LOW:HIGH`."""
        return self.option.metavar or self.option.type.name

    @property
    def help(self) -> str:
        """The help as sentences, with other options spelled as keywords."""
        text = self.option.help or ""
        if self.option.show_default and isinstance(self.option.default, str | float | int):
            text += f"  [default: {self.option.default}]"
        text = re.sub(r"\s+\[default: (.*)\]", r" Default: \1.", text)
        text = text.replace("; repeatable", "; it may be a list")
        return re.sub(r"--([a-z-]+)", lambda found: f"`{found[1].replace('-', '_')}`", text)

    def parse(self, text: str) -> Any:
        """What the command makes of this text."""
        try:
            return self.option.type.convert(text, self.option, None)
        except click.BadParameter as error:
            raise SkymapError(f"{self.name}: {error.message}") from None


@cache
def keywords_of(command: str) -> dict[str, Keyword]:
    """Every option of a command, by the name of its keyword."""
    params = import_module(f"skymap_cli.commands.{command}").command.params
    options = [each for each in params if isinstance(each, click.Option)]
    names = [max(each.opts, key=len).lstrip("-").replace("-", "_") for each in options]
    return {name: Keyword(name, each) for name, each in zip(names, options, strict=True)}
