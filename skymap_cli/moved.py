"""Modules that a release offered under another name. The old name still imports them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "skymap_cli.commands.main": "skymap_cli.commands.shell.main",
    "skymap_cli.stages.append": "skymap_cli.stages.combine.append",
    "skymap_cli.stages.stack": "skymap_cli.stages.combine.stack",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`, under which both names are one module."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands back whatever stands under the name when this returns.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
