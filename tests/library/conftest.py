"""The small files that the library's examples and tests start from."""

import shutil

import pytest

import skymap_cli as sm
from tests.support import ROOT


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    """Those that the first block of the reference page makes."""
    folder = tmp_path_factory.mktemp("examples")
    code = (ROOT / "docs/reference.md").read_text().split("```python\n")[1].split("```")[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(code, names := {})
    assert names["sm"] is sm
    return folder, names


@pytest.fixture
def examples(example_files, tmp_path, monkeypatch):
    """Work in a copy of that folder. The value has the names that the block imports."""
    folder, names = example_files
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return dict(names)
