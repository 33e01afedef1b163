"""Imports run one way: commands -> stages -> kernels, and all may use the model."""

import ast
from graphlib import TopologicalSorter

import pytest

from skymap_cli.commands.shell.main import SUBCOMMANDS, SUMMARIES, load_all, summary
from tests.support import ROOT

PACKAGE = ROOT / "skymap_cli"

MAY_IMPORT = {
    "model": set(),
    "kernels": {"model"},
    "stages": {"model", "kernels"},
    "formats": {"model"},
    "readers": {"model", "formats"},
    "pictures": {"model", "stages"},
    "batch": {"model", "kernels", "stages", "formats", "readers"},
    "commands": {"model", "kernels", "stages", "formats", "readers", "pictures", "batch"},
    "__main__": {"commands"},
    "library": {
        "model",
        "kernels",
        "stages",
        "formats",
        "readers",
        "pictures",
        "batch",
        "commands",
    },
    "__init__": {"library", "model", "stages", "readers"},
}
ONLY_IN = {
    "click": {"commands"},
    "rich": {"commands"},
    "fitsio": {"formats", "readers"},
    "astropy.io": {"formats", "readers"},
    "matplotlib": {"pictures", "commands", "library"},
    "distributed": {"batch"},
}
FILE_CALLS = {"open", "read_bytes", "read_text", "write_bytes", "write_text", "fromfile", "tofile"}


SHARED_BY_STAGES = {"geometry", "combine", "fitting"}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


TREES = {module_name(path): ast.parse(path.read_bytes()) for path in sorted(PACKAGE.rglob("*.py"))}


def layer(module):
    return module.split(".")[1]


def imports(module):
    """Every dotted name that a module imports, inside its functions too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def within(name, package):
    return f"{name}.".startswith(f"{package}.")


def test_every_layer_has_its_place():
    assert {layer(module) for module in TREES} == set(MAY_IMPORT)


def test_a_layer_imports_only_those_below_it():
    upward = [
        f"{module} imports {name}"
        for module in TREES
        for name in imports(module)
        if within(name, "skymap_cli")
        and layer(name) not in {layer(module), "__version__", *MAY_IMPORT[layer(module)]}
    ]
    assert upward == []


@pytest.mark.parametrize("library", ONLY_IN)
def test_a_library_stays_in_its_layer(library):
    users = {m for m in TREES if any(within(name, library) for name in imports(m))}
    assert [module for module in users if layer(module) not in ONLY_IN[library]] == []


def test_no_modules_import_each_other_in_a_circle():
    def home(name):
        """The module that a dotted name is, or is defined in."""
        found = [each for each in (name, f"{name}.__init__") if each in TREES]
        return found[0] if found else home(name.rpartition(".")[0])

    graph = {m: {home(n) for n in imports(m) if within(n, "skymap_cli")} - {m} for m in TREES}
    graph["skymap_cli.__init__"] = set()  # It imports only for a type checker.
    assert set(TopologicalSorter(graph).static_order()) == set(TREES)


def test_no_module_takes_the_private_names_of_another():
    taken = [
        f"{module} imports {name}"
        for module in TREES
        for name in imports(module)
        if within(name, "skymap_cli") and "._" in name.removesuffix(".__version__")
    ]
    assert taken == []


def test_the_science_neither_opens_files_nor_prints():
    calls = [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        if layer(module) in ("model", "kernels", "stages", "pictures")
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", getattr(node.func, "attr", "")) in {*FILE_CALLS, "print"}
    ]
    assert calls == []


def test_every_kernel_has_its_types():
    kernels = {path.stem for path in PACKAGE.glob("kernels/*.pyx")}
    assert kernels == {path.stem for path in PACKAGE.glob("kernels/*.pyi")} != set()


def modules_in(folder):
    return {path.stem for path in (PACKAGE / folder).glob("*.py")} - {"__init__"}


def test_commands_holds_a_module_a_command_and_nothing_else():
    assert modules_in("commands") == {*SUBCOMMANDS, "main"}  # It keeps an old import path alive.


def test_stages_and_readers_are_packages():
    assert modules_in("stages") == {"pipeline", "append", "stack"}  # Two are old import paths.
    assert modules_in("readers") <= {"detect", "reading"}


def test_a_stage_is_entered_through_its_init():
    inner = [
        f"{module} imports {name}"
        for module in TREES
        for name in imports(module)
        if within(name, "skymap_cli.stages")
        and len(parts := name.split(".")) > 3
        and parts[2] not in SHARED_BY_STAGES
        and ".".join(parts[:4]) in TREES
        and not within(module, ".".join(parts[:3]))
    ]
    assert inner == []


def test_settings_reach_a_stage_as_arguments_only():
    readers = [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        if layer(module) in ("model", "stages")
        for node in ast.walk(tree)
        if getattr(node, "attr", getattr(node, "id", "")) in ("environ", "getenv", "argv")
    ]
    assert readers == []
    stages = [m for m in TREES if layer(m) == "stages" and m.split(".")[2] != "products"]
    assert [m for m in stages for n in imports(m) if within(n, "skymap_cli.stages.pipeline")] == []


def test_the_tests_mirror_the_package():
    def folders(root, name):
        return {p.name for p in (root / name).iterdir() if any(p.glob("*.py"))}

    for name in ("stages", "readers"):
        assert folders(ROOT / "tests", name) <= folders(PACKAGE, name)


def test_the_list_of_commands_gives_each_its_own_summary():
    assert {name: summary(command) for name, command in load_all().items()} == SUMMARIES
