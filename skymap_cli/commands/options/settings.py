"""Options from settings files and `SKYMAP_*` variables.

A setting of the reduction has the name of `all`'s option and reaches every command that has that
option under any name, so a stage and `all` cannot disagree. Any other option is set for its own
command alone: `stretch` under `[plot]`, or `SKYMAP_PLOT_STRETCH`.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import click

from skymap_cli.commands.options.values import parse_number
from skymap_cli.commands.shell.base import NAMES_A_FILE
from skymap_cli.commands.shell.display import printable, say
from skymap_cli.formats.settings import read_settings, settings_files
from skymap_cli.model.errors import SkymapError

PREFIX = "SKYMAP_"
CONFIG_VARIABLE = "SKYMAP_CONFIG"

_EVERYWHERE = ("threads", "verbose")
_APART = (("surface", "trim"), ("fluxcal", "date"), ("batch", "format"), ("phot", "format"))
"""Options that share a name and not a meaning: `all` hands `--trim` to `rfisub` alone."""
_NEVER_SET = ("output", "products", "rules")
"""Where a run writes is never left to a default that its command line does not show. The variable
of `flag --rules` would be that of `all --flag-rules`."""


@dataclass
class Setting:
    """A key such as `bg_scale` or `plot.stretch`, and the option that it sets in each command."""

    key: str
    options: dict[str, click.Option] = field(default_factory=dict)

    @property
    def variable(self) -> str:
        """Its environment variable."""
        return PREFIX + self.key.replace(".", "_").upper()

    @property
    def option(self) -> click.Option:
        """An option that takes the same values as all the others."""
        return next(iter(self.options.values()))


@dataclass(frozen=True)
class Value:
    """What a setting was given, as it would be typed, and where."""

    setting: Setting
    text: str | list[str]
    origin: str


def catalogue(commands: Mapping[str, click.Command]) -> dict[str, Setting]:
    """Every setting by its key."""
    of_phot = {option.name for option in _options(commands["phot"])}
    shared = {o.name: _key(o) for o in _options(commands["batch"]) if o.name in of_phot}
    shared |= {option.name: _key(option) for option in _options(commands["all"])}
    settings: dict[str, Setting] = {}
    for name, command in commands.items():
        for option in _options(command):
            # The beam and the delay of `simulate` describe a sky, and not a reduction.
            apart = name == "simulate" or (name, _key(option)) in _APART
            together = option.name in shared and (option.name in _EVERYWHERE or not apart)
            key = shared[option.name] if together else f"{name}.{_key(option)}"
            settings.setdefault(key, Setting(key)).options[name] = option
    return settings


def _options(command: click.Command) -> list[click.Option]:
    options = [param for param in command.params if isinstance(param, click.Option)]
    return [option for option in options if _key(option) not in _NEVER_SET]


def _key(option: click.Option) -> str:
    return max(option.opts, key=len).lstrip("-").replace("-", "_")


def anything_set(config: str | None) -> bool:
    """Whether there is a file or a variable to read, which spares most runs the catalogue."""
    return bool(config or settings_files() or _variables())


def _variables() -> dict[str, str]:
    names = sorted(name for name in os.environ if name.startswith(PREFIX))
    return {name: os.environ[name] for name in names if os.environ[name]}


def gather(commands: Mapping[str, click.Command], config: str | None, running: str) -> list[Value]:
    """The value of each setting that has one. Variables win over files, the user over the site."""
    settings = catalogue(commands)
    values: dict[str, Value] = {}
    for path in [config] if config else settings_files():
        values |= {value.setting.key: value for value in _in_file(path, settings, commands)}
    values |= {value.setting.key: value for value in _in_variables(settings, running)}
    for value in values.values():
        _check(value, commands)
    return list(values.values())


def defaults_for(command: str, values: list[Value]) -> dict[str, Any]:
    """click's `default_map` for one command."""
    return {
        str(value.setting.options[command].name): value.text
        for value in values
        if command in value.setting.options
    }


def _in_file(
    path: str, settings: Mapping[str, Setting], commands: Mapping[str, click.Command]
) -> Iterator[Value]:
    try:
        document = read_settings(path)
    except SkymapError as error:
        raise _refusal(str(error)) from error
    for name, entry in document.items():
        is_table = name in commands and isinstance(entry, dict)
        entries = {f"{name}.{k}": v for k, v in entry.items()} if is_table else {name: entry}
        for written, given in entries.items():
            setting = settings.get(written.replace("-", "_"))
            if setting is None:
                raise _refusal(f"{path}: {_unknown(written, settings)}")
            words = _words(given)
            if setting.key in NAMES_A_FILE or isinstance(setting.option.type, click.Path):
                words = [_beside(path, word) for word in words]
            yield Value(setting, words if setting.option.multiple else ",".join(words), path)


def _words(given: Any) -> list[str]:
    """A TOML value as command-line words, so that it passes the same checks."""
    if isinstance(given, dict):
        return [f"{name}={word}" for name, item in given.items() for word in _words(item)]
    if isinstance(given, list):
        return [",".join(_words(item)) for item in given]
    return [str(given).lower() if isinstance(given, bool) else str(given)]


def _beside(path: str, word: str) -> str:
    """A file that a settings file names is found from that file's folder, not from the run's."""
    if word == "-":
        return word
    try:
        [parse_number(part) for part in word.split(",")]
    except ValueError:
        return os.path.join(os.path.dirname(os.path.abspath(path)), os.path.expanduser(word))
    return word


def _unknown(written: str, settings: Mapping[str, Setting]) -> str:
    command, _, name = written.replace("-", "_").rpartition(".")
    for key, setting in settings.items():
        option = setting.options.get(command)
        if "." not in key and option and name in (key, _key(option)):
            return f"{written} holds for every command; write {key} above the first [table]"
    own = [key for key in settings if key.endswith(f".{name}") and not command]
    close = own[0] if len(own) == 1 else nearest(written, list(settings), 0.7)
    table, _, key = (close or "").rpartition(".")
    advice = f"did you mean {key}{f' under [{table}]' if table else ''}?" if close else ""
    return f"{written} is not a setting; {advice or '`man skymap` lists them'}"


def _in_variables(settings: Mapping[str, Setting], running: str) -> Iterator[Value]:
    known = {setting.variable: setting for setting in settings.values()}
    for name, text in _variables().items():
        if setting := known.get(name):
            yield Value(setting, _split(name, text) if setting.option.multiple else text, name)
        elif name != CONFIG_VARIABLE:
            # Users may keep variables of their own under the prefix: only a near miss is a slip.
            suffixes = [variable.removeprefix(PREFIX) for variable in (*known, CONFIG_VARIABLE)]
            if close := nearest(name.removeprefix(PREFIX).upper(), suffixes, 0.8):
                say(running, f"warning: {name} is ignored; did you mean {PREFIX}{close}?")


def _split(variable: str, text: str) -> list[str]:
    import shlex

    try:
        return shlex.split(text)
    except ValueError as error:
        raise _refusal(f"{variable}: {error}; it is split into words as a shell would") from error


def _check(value: Value, commands: Mapping[str, click.Command]) -> None:
    name, option = next(iter(value.setting.options.items()))
    try:
        option.type_cast_value(click.Context(commands[name]), value.text)
    except click.BadParameter as error:
        key = "" if value.origin == value.setting.variable else f" {value.setting.key}:"
        raise _refusal(f"{value.origin}:{key} {error.message}") from error


def _refusal(message: str) -> click.UsageError:
    return click.UsageError(printable(message))


def nearest(word: str, choices: list[str], likeness: float) -> str | None:
    """The choice that `word` is most likely a slip for."""
    from difflib import get_close_matches

    return next(iter(get_close_matches(word, choices, 1, likeness)), None)
