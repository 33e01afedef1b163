"""Every warning of the program can be looked up, and every picture of the docs redrawn.

To list a new warning, put a few of its fixed words, in backquotes, before the colon of an entry
under "Warnings" in docs/troubleshooting.md.
"""

import ast
import re
from functools import cache

from tests.support import ROOT
from tools.pictures.__main__ import NAMES

PACKAGE = ROOT / "skymap_cli"
RELAYS = {
    *("batch/run.py", "library/photometry.py"),
    *("commands/batch.py", "commands/shell/display.py", "stages/phot/series.py"),
    *("model/errors.py", "model/wording.py"),
}
"""These only pass on the warnings of others."""
WORDED_IN = {
    "stages/calibrate/__init__.py": ("stages/calibrate/advice.py", "stages/calibrate/gains.py")
}
"""Where to look for the words of a warning that has none in its call, besides its own module."""


def literals(node):
    constants = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
    return "\0".join(value for value in constants if isinstance(value, str))


@cache
def module(place):
    return ast.parse((PACKAGE / place).read_bytes())


@cache
def warnings():
    """The fixed words of each warning, by its module and line."""
    found = {}
    places = {str(p.relative_to(PACKAGE)) for p in PACKAGE.rglob("*.py") if "warn" in p.read_text()}
    for place in sorted(places - RELAYS):
        for call in ast.walk(module(place)):
            if isinstance(call, ast.Call) and call.args:
                name = getattr(call.func, "id", getattr(call.func, "attr", ""))
                words = literals(call.args[-1])
                if name in ("warn", "warn_about") or (name == "say" and "warning" in words):
                    if not re.search("[a-z] [a-z]", words):
                        sources = (place, *WORDED_IN.get(place, ()))
                        words = "\0".join(literals(module(each)) for each in sources)
                    found[place, call.lineno] = words
    return found


def phrases():
    text = (ROOT / "docs/troubleshooting.md").read_text().partition("\n## Warnings\n")[2]
    heads = re.findall(r"^- ((?:`[^`]+`,?\s*)+):", text, re.MULTILINE)
    return [" ".join(each.split("\n  ")) for head in heads for each in head.split("`")[1::2]]


def test_every_warning_has_an_entry():
    listed = phrases()
    assert len(warnings()) > 60
    lacking = {at: words for at, words in warnings().items() if not any(p in words for p in listed)}
    assert lacking == {}, __doc__


def test_every_entry_has_a_warning():
    places = {place for place, _ in warnings()} | set().union(*WORDED_IN.values())
    said = "\0".join(literals(module(place)) for place in places)
    assert [phrase for phrase in phrases() if phrase not in said] == []


def test_every_picture_is_one_that_the_tool_draws():
    assert {path.stem for path in ROOT.glob("docs/*.png")} == set(NAMES)
