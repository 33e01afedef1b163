"""Running `skymap batch` in an `archive`, and looking at what it left."""

import csv
import os
from contextlib import contextmanager

from tests.support import SKYMAP, environment, skymap
from tests.unattended.processes import started, wait_until

RAW = ("raw/a.txt", "raw/b.txt", "raw/c.txt")
QUICK = ("--pixel", 0.2)


def batch(archive, *arguments, **options):
    return skymap("batch", *QUICK, "-o", "maps", *arguments, cwd=archive, **options)


@contextmanager
def batch_in_background(archive, *arguments, env):
    command = (SKYMAP, "batch", *QUICK, "-o", "maps", *arguments)
    with started(*command, cwd=archive, env=environment(**env)) as process:
        yield process


def stalled_process(path):
    """The number of the process that is held at opening `path`, once there is one."""
    wait_until(lambda: os.path.islink(f"{path}.stalled"))
    return int(os.readlink(f"{path}.stalled"))


def summary(archive):
    with open(archive / "maps" / "summary.csv", newline="") as stream:
        return list(csv.DictReader(stream))


def statuses(archive):
    return [row["STATUS"] for row in summary(archive)]


@contextmanager
def rewritten(archive):
    """A list that is filled, on leaving, with the maps and tables that were written inside."""

    def stamps():
        return {p.name: p.stat().st_mtime_ns for p in (archive / "maps").glob("*.*.*")}

    before, names = stamps(), []
    yield names
    names += sorted(name for name, stamp in stamps().items() if stamp != before.get(name))
