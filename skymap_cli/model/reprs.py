"""Short reprs for dataclasses that have many fields."""

from dataclasses import MISSING, fields
from typing import Any


def changed_fields(self: Any) -> str:
    """The repr of options, with only the fields that differ from their defaults."""
    shown = []
    for each in fields(self):
        usual = each.default if each.default_factory is MISSING else each.default_factory()
        if (text := repr(getattr(self, each.name))) != repr(usual):
            shown.append(f"{each.name}={text}")
    return f"{type(self).__name__}({', '.join(shown)})"
