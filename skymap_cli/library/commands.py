"""What ties a function to its command: the help of its keywords, and `threads`."""

import inspect
import textwrap
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from typing import ParamSpec, TypeVar

from skymap_cli.commands.options.keywords import Keyword, keywords_of
from skymap_cli.kernels.pool import using
from skymap_cli.library.options import Options, unit_of

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_UNIT_WORDS = {"deg": "degrees", "s": "seconds", "m": "metres", "hourangle": "hours"}


def like(command: str) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Run a function on its `threads`, and explain in its docstring the command's options.

    Each keyword that the section Parameters leaves out is added there with the command's help.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def threaded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            threads = Options(command, kwargs).get("threads")
            with using(threads) if threads else nullcontext():
                return function(*args, **kwargs)

        text, keywords = inspect.cleandoc(function.__doc__ or ""), keywords_of(command)
        entries = [
            _entry(keywords[name])
            for name in inspect.signature(function).parameters
            if name in keywords and f"\n{name} : " not in text
        ]
        threaded.__doc__ = text.replace("\n\nReturns\n", "".join([*entries, "\n\nReturns\n"]))
        return threaded

    return decorate


def _entry(keyword: Keyword) -> str:
    """A keyword as numpydoc lists it."""
    words, unit, form = keyword.help, unit_of(keyword), keyword.form
    if keyword.option.is_flag:
        kind = "bool"
    elif keyword.choices:
        kind = "{" + ", ".join(f'"{each}"' for each in keyword.choices) + "}"
    elif keyword.names_a_file:
        kind = "path"
    elif form.startswith("RA,DEC") and "PEAK" not in form:
        kind = f'SkyCoord, Position, pair of angles or str "{form}"'
    elif "," in form or ":" in form or "=" in form or "-" in form:
        kind = f'sequence{", Quantity" * bool(unit)} or str "{form}"'
    elif unit:
        kind = "float, Quantity or str"
    else:
        kind = {"N": "int", "X": "float", "SNR": "float", "SIGMA": "float"}.get(form, "str")
    if unit:
        words += f" Plain numbers are in {_UNIT_WORDS.get(unit, unit)}."
    lines = textwrap.fill(words, 96, initial_indent="    ", subsequent_indent="    ")
    return f"\n{keyword.name} : {kind}, optional\n{lines}"
