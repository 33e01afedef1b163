"""Time whole processes, in turns."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

_SECONDS, _LEAST_ROUNDS, _MOST_ROUNDS = 20, 3, 25
"""Rounds go on for this long, within these counts."""
_LONG_SECONDS = 60
"""A round this long averages the machine's noise by itself, and is not repeated."""


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float


@dataclass(frozen=True)
class Job:
    """A shell command, and the folder in which it finds `skymap`."""

    programs: Path
    command: str

    def run(self):
        environment = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("SKYMAP_", "PYTHON", "OPENBLAS_"))
        }
        environment["PATH"] = f"{self.programs}{os.pathsep}{os.environ['PATH']}"
        environment["XDG_CONFIG_HOME"] = environment["XDG_CONFIG_DIRS"] = os.devnull
        started = time.perf_counter()
        with open("log", "w+") as log:
            shell = ["bash", "-o", "pipefail", "-c", self.command]
            process = subprocess.Popen(
                shell, env=environment, stdout=subprocess.DEVNULL, stderr=log
            )
            _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"failed: {self.command:.200}\n{Path('log').read_text()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Cost(wall, usage.ru_utime + usage.ru_stime, megabytes)


def in_turns(*jobs):
    """Each job's median cost. Every other round goes backwards, so that drift favours none."""
    rounds, started = [], time.perf_counter()
    while len(rounds) < _MOST_ROUNDS:
        step = -1 if len(rounds) % 2 else 1
        rounds.append([job.run() for job in jobs[::step]][::step])
        spent = time.perf_counter() - started
        if spent > (_SECONDS if len(rounds) >= _LEAST_ROUNDS else _LONG_SECONDS * len(rounds)):
            break
    return [
        Cost(*(median(vars(cost)[name] for cost in costs) for name in vars(costs[0])))
        for costs in zip(*rounds, strict=True)
    ]


def keep_to_two_cores():
    """Hold this process and its children to two cores, where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
