"""Running skymap as a real process, and checking what it writes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SAMPLE_DATA = ROOT / "sample_data"
SKYMAP = str(Path(sys.executable).with_name("skymap"))


def environment(**extra):
    """A user's environment, with `skymap` on the path and no settings of its own."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("SKYMAP_")}
    # Without its cache, each of hundreds of processes would compile the package again.
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    path = f"{Path(SKYMAP).parent}{os.pathsep}{os.environ['PATH']}"
    no_settings = {"XDG_CONFIG_HOME": os.devnull, "XDG_CONFIG_DIRS": os.devnull}
    return inherited | {"PATH": path} | no_settings | extra


def skymap(*arguments, stdin=b"", status=0, env=None, cwd=None):
    """Run the command and check its exit status. `stdout` is bytes and `stderr` is text."""
    done = subprocess.run(
        [SKYMAP, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        env=environment(**(env or {})),
        cwd=cwd,
        timeout=300,
    )
    done.stderr = done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def assert_valid_fits(path):
    if not shutil.which("fitsverify"):
        pytest.skip("fitsverify is not installed")
    done = subprocess.run(["fitsverify", str(path)], capture_output=True, text=True)
    assert "found 0 warning(s) and 0 error(s)" in done.stdout, done.stdout + done.stderr
