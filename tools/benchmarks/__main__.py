"""Print the table of docs/performance.md: the working tree against a commit, in one run."""

import argparse
import os
import shlex
import subprocess
import tempfile
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from tools.benchmarks.inputs import crowded, install, nights, observation, simulated
from tools.benchmarks.timing import Job, in_turns, keep_to_two_cores


@dataclass(frozen=True)
class Pair:
    """The folders of the two programs, and the clock that is read: `wall` or `cpu`."""

    base: Path
    ours: Path
    clock: str

    def costs(self, *commands):
        """The base's cost of each command, then ours."""
        jobs = [Job(each, command) for each in (self.base, self.ours) for command in commands]
        return in_turns(*jobs)

    def seconds(self, costs):
        return [getattr(cost, self.clock) for cost in costs]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def judged(what, base, ours, goal, holds):
    row(what, base, ours, goal if holds else f"**Missed:** {goal}")


def faster(what, base, ours):
    """The goal is to be no slower, which allows the 3% by which two equal programs differ."""
    found = f"{ours:.3g} s, {base / ours:.2f}×"
    judged(what, f"{base:.3g} s", found, "no slower", base / ours >= 0.97)


def maps(pair):
    for name, options in (
        ("Crab", ""),
        ("small", ""),
        ("paper", " --rfi-scale 0.7"),
        ("IC 443", " --bg-scale 25 --pixel 0.2"),
    ):
        if files := observation(pair.ours, name):
            costs = pair.costs(f"skymap all {files}{options} -o map.fits")
            faster(f"`all{options}`, {name}", *pair.seconds(costs))
    faster("`--help`", *pair.seconds(pair.costs("skymap --help")))


def growth(pair, costs):
    """The second cost over the first, in words, and whether that is linear in a tenfold input."""
    few, many = pair.seconds(costs)
    larger = costs[1].megabytes / costs[0].megabytes
    return f"{many / few:.1f}×, {larger:.1f}×", many <= 12 * few and larger <= 10


def tenfold(pair, what, few, many):
    costs = pair.costs(*(f"skymap all {files} -o map.fits" for files in (few, many)))
    (base, _), (ours, holds) = growth(pair, costs[:2]), growth(pair, costs[2:])
    judged(f"{what}: time, memory", base, ours, "12×, 10×", holds)
    return pair.seconds(costs[1::2])


def area(pair):
    fields = observation(pair.ours, "field"), simulated(pair.ours, "wide", "--size 75.9")
    faster("`all`, ten times the area", *tenfold(pair, "The larger area over field", *fields))


def depth(pair):
    tenfold(pair, "20 nights over 2", nights(pair.ours, 2), nights(pair.ours, 20))


def restore(pair):
    def ours(*arguments):
        return in_turns(*(Job(pair.ours, f"skymap all {each} -o map.fits") for each in arguments))

    two, twenty = nights(pair.ours, 2), nights(pair.ours, 20)
    fields = {name: observation(pair.ours, name) for name in ("small", "paper")}
    for name, files in (fields | {"20 nights": twenty}).items():
        plain, restored = pair.seconds(ours(files, f"--restore {files}"))
        ratio = restored / plain
        judged(f"`--restore` over `all`, {name}", "", f"{ratio:.1f}×", "3×", ratio <= 3)
    found, holds = growth(pair, ours(f"--restore {two}", f"--restore {twenty}"))
    judged("`--restore`, 20 nights over 2", "", found, "12×, 10×", holds)


def wide(pair):
    """`restore` by itself, on a field of 16 beams and on one of ten times the area."""
    sky = "--spacing 0.3 --cirrus 0.02 --air 0.1 --contaminants drift,long,short"
    counts, jobs = [], []
    for size in (16, 50.6):
        raw = simulated(pair.ours, f"cirrus{size}", f"--size {size} {sky}")
        Job(pair.ours, f"skymap calibrate {raw} | skymap bgsub -o flat{size}.fits").run()
        counts.append(round(size / 0.3) ** 2)
        jobs += [
            Job(pair.ours, f"skymap restore flat{size}.fits {o} -o r.fits") for o in ("", "--wide")
        ]
    blank, few, blank_many, many = in_turns(*jobs)
    ratios = few.cpu / blank.cpu, many.cpu / blank_many.cpu
    found = "{:.1f}×, {:.1f}×".format(*ratios)
    judged("CPU of `--wide` over `--restore`, two fields", "", found, "2×", max(ratios) <= 2)
    growth = many.cpu / few.cpu
    judged("CPU of `--wide`, ten times the area", "", f"{growth:.1f}×", "12×", growth <= 12)
    more = [b.megabytes - a.megabytes for a, b in ((blank, blank_many), (few, many))]
    each = [1e3 * megabytes / (counts[1] - counts[0]) for megabytes in more]
    found = "{:.1f}, {:.1f} kB".format(*each)
    judged("Memory for each further sample, both modes", "", found, "2.5 kB", max(each) <= 2.5)


def phot(pair):
    jobs = []
    for name, programs, side in (
        ("base", pair.base, 19),
        *(("ours", pair.ours, n) for n in (19, 10)),
    ):
        Job(programs, f"skymap all {crowded(pair.ours, side)} -o {name}{side}.fits").run()
        jobs.append(Job(programs, f"skymap phot --find {name}{side}.fits -o sources.csv"))
    base, ours, fewer = pair.seconds(in_turns(*jobs))
    faster("`phot --find`, 361 sources", base, ours)
    judged("361 sources over 100", "", f"{ours / fewer:.1f}×", "4.3×", ours / fewer <= 4.3)


def gridder(pair):
    what = "CPU of `surface --fast` over cygrid's"
    if not (python := os.environ.get("CYGRID_PYTHON")):
        return row(what, "", "needs CYGRID_PYTHON", "")
    paper, jobs = observation(pair.ours, "paper"), []
    for name, programs in (("base", pair.base), ("ours", pair.ours)):
        Job(programs, f"skymap all {paper} --rfi-scale 0.7 -o {name}.fits").run()
        jobs.append(Job(programs, f"skymap surface --fast --threads 1 {name}.fits"))
    command = [python, Path(__file__).with_name("gridder.py"), "ours.fits"]
    before = float(subprocess.check_output(command))
    costs = in_turns(*jobs)
    theirs = min(before, float(subprocess.check_output(command)))
    base, ours = (cost.cpu / theirs for cost in costs)
    return judged(what, f"{base:.2f}", f"{ours:.2f}", "0.2", ours <= 0.2)


def cubes(pair):
    def raw(name, options):
        Job(pair.ours, f"skymap simulate --line HI {options} -o {name}.fits").run()
        return Job(pair.ours, f"skymap all {name}.fits --line HI -o {name}.cube.fits")

    # Of 1,170 channels, 1,024 lie inside the band's edges.
    large = raw("large", "--size 30 --spacing 0.25 --spectral-channels 1170")
    narrow, fine = (raw(f"hi{n}", f"--spectral-channels {n}") for n in (256, 2048))
    whole, few, many = (cost.cpu for cost in in_turns(large, narrow, fine))
    judged("`all --line`, 2,048 channels over 256", "", f"{many / few:.1f}×", "4×", many <= 4 * few)
    if not (python := os.environ.get("CYGRID_PYTHON")):
        return row("CPU for a cube over cygrid's", "", "needs CYGRID_PYTHON", "")
    Job(pair.ours, "skymap calibrate large.fits --line HI | skymap baseline -o flat.fits").run()
    script = Path(__file__).with_name("cube_gridders.py")
    ours, theirs = (
        min(float(subprocess.check_output(command)) for _ in range(3))
        for command in (
            [pair.ours / "python", script, "flat.fits"],
            [python, script, "flat.fits", "large.cube.fits"],
        )
    )
    for what, seconds, goal in (("Gridding", ours, 0.5), ("`all --line`", whole, 4)):
        found = f"{seconds:.2f} s over {theirs:.2f} s, {seconds / theirs:.2f}"
        what += " of 14,400 spectra: CPU over cygrid's"
        judged(what, "", found, f"{goal}", seconds <= goal * theirs)
    return None


def threads(pair):
    paper = observation(pair.ours, "paper")
    costs = pair.costs(*(f"skymap all {paper} --threads {n} -o {n}.fits" for n in (1, 2)))
    base, ours = (costs[n].wall / costs[n + 1].wall for n in (0, 2))
    row("Two threads over one, paper", f"{base:.2f}×", f"{ours:.2f}×", "")


def batch(pair):
    crab = "--size 6 --beam-shape airy --delay 0.08"
    files = shlex.join(simulated(pair.ours, f"crab{n}", f"{crab} --seed {n}") for n in range(50))
    costs = pair.costs(f"rm -rf maps && skymap batch {files} -o maps")
    base, ours = (f"{50 * 3600 / cost.wall:,.0f}" for cost in costs)
    row("`batch`, Crab-sized files an hour", base, ours, "")


PARTS = {
    part.__name__: part
    for part in (maps, area, depth, restore, wide, phot, gridder, cubes, threads, batch)
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}")
    either = "a commit to install, or the folder of an environment that has skymap"
    parser.add_argument("--base", default="HEAD", help=f"{either} [HEAD]")
    parser.add_argument("--ours", help="the same [the working tree]")
    parser.add_argument("--cpu", action="store_true", help="read CPU time, on a busy machine")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")
    start = Path.cwd()

    def prepare(source, name):
        if source and (start / source / "bin" / "skymap").exists():
            return start / source / "bin", None
        return install(source, name)

    keep_to_two_cores()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        base, base_cost = prepare(given.base, "base")
        ours, cost = prepare(given.ours, "ours")
        row("Measurement", given.base, given.ours or "Now", "Goal")
        row(*["---"] * 4)
        if cost:
            before = f"{base_cost.wall:.0f} s" if base_cost else ""
            judged("`pip install`", before, f"{cost.wall:.0f} s", "40 s", cost.wall <= 40)
        for name in given.parts or PARTS:
            PARTS[name](Pair(base, ours, "cpu" if given.cpu else "wall"))


if __name__ == "__main__":
    main()
