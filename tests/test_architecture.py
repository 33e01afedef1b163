"""Imports run one way: commands -> stages -> kernels, and all may use the model."""

import ast
from graphlib import TopologicalSorter

import pytest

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
    "moved": set(),
    "__init__": {"moved"},
}
ONLY_IN = {
    "click": {"commands"},
    "rich": {"commands"},
    "fitsio": {"formats", "readers"},
    "astropy.io": {"formats", "readers"},
    "matplotlib": {"pictures", "commands"},
    "distributed": {"batch"},
}
FILE_CALLS = {"open", "read_bytes", "read_text", "write_bytes", "write_text", "fromfile", "tofile"}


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
    graph = {m: {o for name in imports(m) for o in TREES if within(name, o)} for m in TREES}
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
