"""What is measured: the programs, and the observations as words for a command line."""

import os
import shlex
import subprocess
import sys
import tomllib
from math import cos, radians
from pathlib import Path

from tools.benchmarks.timing import Job

ROOT = Path(__file__).parents[2]
_DATA = os.environ.get("SKYMAP_TEST_DATA")
_FOLDER = Path(_DATA).resolve() if _DATA else None
_OBSERVATIONS = {
    # The files, and the options of `simulate` that stand in for them.
    "Crab": (["real/gb20m/crab.raw.txt"], "--size 6"),
    "small": (["scenes/small.raw.txt"], "--size 12 --delay 0.15"),
    "field": (["scenes/field.raw.txt"], "--size 24"),
    "paper": (["scenes/paper.raw.txt"], "--size 24 --spacing 0.1"),
    "IC 443": (["real/srt/3c157-ra", "real/srt/3c157-dec"], None),
}
_BEAM = 0.751
"""Degrees, of a simulated observation."""


def install(commit, name):
    """`pip install` a commit, or with None the working tree, into a new environment.

    Returns its folder of programs and the cost. The downloads are in pip's cache beforehand.
    """
    source, programs = f"{name}-source", Path(name, "bin").resolve()
    files = "git ls-files -z | tar --null -T - -cf -"
    files = f"git archive {shlex.quote(commit)}" if commit else files
    os.mkdir(source)
    Job(programs, f"(cd {shlex.quote(str(ROOT))} && {files}) | tar -xf - -C {source}").run()
    subprocess.run([sys.executable, "-m", "venv", name], check=True)
    project = tomllib.loads(Path(source, "pyproject.toml").read_text())
    needed = project["project"]["dependencies"] + project["build-system"]["requires"]
    Job(programs, f"pip download --dest downloads {shlex.join(needed)}").run()
    return programs, Job(programs, f"pip install ./{source}").run()


def simulated(programs, name, options):
    path = f"{name}.raw.txt"
    if not os.path.exists(path):
        Job(programs, f"skymap simulate {options} -o {path}").run()
    return path


def observation(programs, name):
    """None for one that has no stand-in, when there is no SKYMAP_TEST_DATA."""
    files, options = _OBSERVATIONS[name]
    if _FOLDER:
        return shlex.join(str(_FOLDER / file) for file in files)
    return options and simulated(programs, name, options)


def nights(programs, count):
    """One field of 8 beams, with scans 0.2 apart, on so many nights."""
    field = "--size 8 --spacing 0.2 --sky-seed 1"
    return " ".join(
        simulated(programs, f"night{n}", f"{field} --seed {n} --start 2023-02-{n:02}T08:20:00")
        for n in range(1, count + 1)
    )


def crowded(programs, side):
    """A field with `side` by `side` sources of S/N 100, four beams apart."""
    steps = [4 * _BEAM * (n - (side - 1) / 2) for n in range(side)]
    sources = " ".join(
        f"--source {180 + x / cos(radians(dec)):.4f},{dec:.4f},0.1" for dec in steps for x in steps
    )
    return simulated(programs, f"crowded{side}", f"--centre 180,0 --size {4 * side} {sources}")
