"""How fast `skymap batch` works through an archive."""

import csv

from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.stages.simulate import Scene, simulate
from tools.benchmarks.timing import cost


def observations_per_hour(folder, count=200):
    """Maps and source tables an hour, on every core, from files like the real Crab's.

    That is 31 scans of 31 samples over one bright source with an Airy ring, and a delay.
    """
    (folder / "archive").mkdir()
    for seed in range(count):
        scene = Scene(size=6, spacing=0.2, beam_shape="airy", delay=0.08, seed=seed)
        (folder / "archive" / f"{seed}.txt").write_bytes(export_text(simulate(scene)[0], scene))
    # Once only: a second run would find everything up to date.
    wall = cost("skymap batch archive/*.txt --rfi-scale 0.7 -o archive/maps", folder, 1).wall
    with open(folder / "archive" / "maps" / "summary.csv", newline="") as stream:
        reduced = sum(row["STATUS"] == "ok" for row in csv.DictReader(stream))
    return reduced / wall * 3600
