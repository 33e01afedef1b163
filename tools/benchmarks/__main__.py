"""Print the tables of docs/performance.md.

With SKYMAP_TEST_DATA the inputs are the observations that the targets were set on. Without it they
are simulated in the same sizes, and IC 443 is left out.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from tools.benchmarks.timing import cost

# The files, the options of `simulate` that stand in for them, and the target seconds and megabytes.
MAPS = {
    "Crab": (["real/gb20m/crab.raw.txt"], "--size 6", 0.65, None),
    "small": (["scenes/small.raw.txt"], "--size 12 --delay 0.15", 1.0, None),
    "field": (["scenes/field.raw.txt"], "--size 24", 2.5, 250),
    "paper": (["scenes/paper.raw.txt"], "--size 24 --spacing 0.1", 10, 400),
    "IC 443": (["real/srt/3c157-ra", "real/srt/3c157-dec"], None, 60, 1500),
}
BACKGROUND_SCALES = {"IC 443": 25}
PARTS = ("maps", "pipeline", "gridder", "threads", "stages", "batch")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def judged(what, measured, target, holds):
    row(what, measured, target, "yes" if holds else "**no**")


def simulated(folder, name, options):
    cost(f"skymap simulate {options} -o {name}.raw.txt", folder, 1)
    return [folder / f"{name}.raw.txt"]


def inputs(folder):
    if shared := os.environ.get("SKYMAP_TEST_DATA"):
        return {name: [Path(shared, file).resolve() for file in MAPS[name][0]] for name in MAPS}
    return {name: simulated(folder, name, MAPS[name][1]) for name in MAPS if MAPS[name][1]}


def reduction(paths, name="", threads=2, output="map.fits"):
    scale = f"--bg-scale {BACKGROUND_SCALES[name]}" if name in BACKGROUND_SCALES else ""
    files = shlex.join(map(str, paths))
    return f"skymap all {files} --rfi-scale 0.7 {scale} --threads {threads} -o {output}"


def maps(folder, files):
    costs = {}
    for name, paths in files.items():
        seconds, megabytes = MAPS[name][2:]
        found = costs[name] = cost(reduction(paths, name), folder, 5 if seconds < 5 else 1)
        judged(
            f"`all` on {name}",
            f"{found.wall:.2f} s, {found.megabytes:.0f} MB",
            f"{seconds} s" + (f", {megabytes} MB" if megabytes else ""),
            found.wall <= seconds and found.megabytes <= (megabytes or found.megabytes),
        )
    wide = cost(reduction(simulated(folder, "wide", "--size 75.9")), folder, 1)
    slower, larger = wide.wall / costs["field"].wall, wide.megabytes / costs["field"].megabytes
    measured = f"{slower:.1f}× the time, {larger:.1f}× the memory"
    judged("`all` on ten times field's area", measured, "12×, 10×", slower <= 12 and larger <= 10)


def pipeline(folder, files):
    stages = "bgsub", "delay", "rfisub --scale 0.7", "surface", "phot"
    command = " | skymap ".join(
        [f"skymap calibrate {shlex.quote(str(files['small'][0]))}", *stages]
    )
    extra = cost(command, folder, 5).wall - cost(reduction(files["small"]), folder, 5).wall
    judged("Six processes on small, over `all`", f"{extra:.2f} s", "1.5 s", extra <= 1.5)
    seconds = cost("skymap --help", folder, 10).wall
    judged("`skymap --help`", f"{seconds:.3f} s", "0.15 s", seconds <= 0.15)


def gridder(folder, files):
    what = "CPU of `surface --fast` on paper, against cygrid's gridding alone"
    if not (python := os.environ.get("CYGRID_PYTHON")):
        return row(what, "needs CYGRID_PYTHON", "", "–")
    cost(reduction(files["paper"]), folder, 1)
    ours = cost("skymap surface --fast --threads 1 map.fits", folder).cpu
    command = [python, Path(__file__).with_name("gridder.py"), folder / "map.fits"]
    theirs = min(float(subprocess.check_output(command)) for _ in range(3))
    measured = f"{ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}"
    return judged(what, measured, "0.5", ours <= theirs / 2)


def threads(folder, files):
    alone, shared, other = (
        reduction(files["paper"], threads=n, output=name)
        for n, name in ((1, "one"), (2, "two"), (1, "other"))
    )
    # In turns, because a shared machine's speed wanders by more than the margin.
    commands = alone, shared, f"{alone} & {other} && wait $!"
    rounds = [[cost(command, folder, 1).wall for command in commands] for _ in range(5)]
    gain = median(one / two for one, two, _ in rounds)
    same = (folder / "one").read_bytes() == (folder / "two").read_bytes()
    measured = f"{gain:.2f}×, {'the same' if same else 'other'} bytes"
    judged("Two threads on paper", measured, "1.7×", same and gain >= 1.7)
    ceiling = median(2 * one / both for one, _, both in rounds)
    row("Yardstick: the same from two separate processes", f"{ceiling:.2f}×", "", "–")


def batch(folder, _):
    from tools.benchmarks.batch import observations_per_hour

    row("`batch`, 200 Crab-sized files", f"{observations_per_hour(folder):,.0f} an hour", "", "–")


def stages(_, files):
    from tools.benchmarks.stages import STAGES, stage_seconds

    print()
    row("Share of CPU", *STAGES, "total")
    row(*["---"] * (len(STAGES) + 2))
    for name, paths in files.items():
        seconds = stage_seconds(paths, BACKGROUND_SCALES.get(name))
        row(name, *(f"{each / sum(seconds):.0%}" for each in seconds), f"{sum(seconds):.2f} s")


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}")
    chosen = parser.parse_args().parts or PARTS
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = inputs(folder)
        row("Measurement", "Ours", "Target", "Holds")
        row(*["---"] * 4)
        imports = f"{shlex.quote(sys.executable)} -c 'import numpy, click, fitsio'"
        yardstick = cost(f"OPENBLAS_NUM_THREADS=1 {imports}", folder, 10).wall
        row("Yardstick: import numpy, click and fitsio", f"{yardstick:.3f} s", "", "–")
        # Stages come last: they swell this process, whose memory a child is charged with.
        for part in (maps, pipeline, gridder, threads, batch, stages):
            if part.__name__ in chosen:
                part(folder, files)


if __name__ == "__main__":
    main()
