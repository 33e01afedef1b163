"""The facts that several kinds of file share."""

from typing import Any

import numpy as np

from skymap_cli.model.cube import Cube
from skymap_cli.model.dates import iso_date
from skymap_cli.model.skymap import Image, SkyMap

Facts = dict[str, Any]


def place_facts(lon: Any, lat: Any, frame: str) -> Facts:
    """A position, under the names of its frame."""
    names = ("azimuth_deg", "elevation_deg") if frame == "horizon" else ("ra_deg", "dec_deg")
    return {names[0]: float(lon), names[1]: float(lat)}


def stages_in(lines: tuple[str, ...]) -> list[str]:
    """The stages that `HISTORY` lines name."""
    named = [line.partition(" ") for line in lines]
    return list(dict.fromkeys(stage for stage, _, settings in named if "=" in settings))


def grid_facts(data: SkyMap | Cube, values: Image, frequency: float) -> Facts:
    """What a map and a cube have in common."""
    grid, known = data.grid, np.isfinite(values)
    rows, columns = grid.shape
    facts: Facts = {
        "object": data.object,
        "telescope": data.telescope,
        "date": iso_date(data.mjd),
        "frequency_mhz": frequency,
        "beam_deg": data.beam,
        "unit": data.unit,
        "stages": stages_in(data.history),
        "frame": grid.frame,
        "centre": place_facts(*grid.to_sky((columns - 1) / 2, (rows - 1) / 2), grid.frame),
        "grid": {
            "columns": columns,
            "rows": rows,
            "pixel_deg": grid.pixel,
            "covered_fraction": float(known.mean()),
        },
    }
    if known.any():
        at = np.unravel_index(np.nanargmax(values), values.shape)
        place = place_facts(*grid.to_sky(at[-1], at[-2]), grid.frame)
        facts["peak"] = {"value": float(values[at])} | place
        if isinstance(data, Cube):
            facts["peak"]["velocity_kms"] = float(data.velocities[at[0]])
    return facts
