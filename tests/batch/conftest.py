"""A few tiny observations, and traps that spring when a process opens one."""

import os
import shutil

import pytest

from tests.support import skymap

# Every Python process of the run loads this, the workers of a cluster included.
_TRAPS = """
import os, sys, time

def trap(event, arguments):
    path = arguments[0] if event == "open" else None
    if isinstance(path, str) and path.endswith(".txt"):
        if os.path.exists(path + ".poison"):
            os.kill(os.getpid(), 9)
        if os.path.exists(path + ".stall"):
            os.unlink(path + ".stall")
            os.symlink(str(os.getpid()), path + ".stalled")
            for _ in range(12000):
                time.sleep(0.01)

sys.addaudithook(trap)
"""


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for seed, name in enumerate("abc"):
        raw = skymap("simulate", "--size", 6, "--seed", seed).stdout
        (folder / f"{name}.txt").write_bytes(raw)
    return folder


@pytest.fixture
def archive(originals, tmp_path):
    """A folder to work in, with raw/a.txt, raw/b.txt and raw/c.txt."""
    shutil.copytree(originals, tmp_path / "raw")
    return tmp_path


@pytest.fixture(scope="session")
def traps(tmp_path_factory):
    """Variables under which NAME.poison kills any process that opens NAME, and NAME.stall holds
    the first one, which leaves its number as the link NAME.stalled."""
    folder = tmp_path_factory.mktemp("traps")
    (folder / "sitecustomize.py").write_text(_TRAPS)
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}
