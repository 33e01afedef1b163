"""A samples file: a panel for each stage that it has been through."""

from collections.abc import Collection, Sequence

import numpy as np

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Samples
from skymap_cli.pictures import stages
from skymap_cli.pictures.canvas import (
    Box,
    Layout,
    Page,
    observation_label,
    panels,
    provenance,
    titled,
)
from skymap_cli.pictures.path import draw_path, sample_points
from skymap_cli.pictures.sky import grid_around

_STAGE_OF = {
    "diode": "calibrate",
    "signal": "calibrate",
    "background": "bgsub",
    "delay": "delay",
    "rfi": "rfisub",
    "path": "calibrate",
}


def samples_page(
    samples: Samples,
    names: Sequence[str],
    observation: int | None,
    scans: Collection[int] | None,
    layout: Layout,
) -> Page:
    """The named panels, or all that there are data for.

    They show one observation, counted from 1; the path shows all unless one is named.
    `scans` are those drawn close up, by default the five round the highest sample.
    """
    which = observation_label(observation or 1, len(samples.observations))
    one = samples.split()[(observation or 1) - 1]
    names = _checked(one, names)
    close_up = stages.brightest_scans(one) if scans is None else _present(one, scans)
    size = (5.6, 3.8) if len(names) > 1 else (8.0, 7.0 if names[0] == "path" else 4.6)
    facts = one.observations[0]
    subtitle = provenance(facts.telescope, facts.frequency, facts.mjd, [facts.channels, which])
    page, boxes = panels(len(names), size, facts.object, subtitle, layout)
    for panel, box in zip(names, boxes, strict=True):
        if panel == "diode":
            stages.draw_diode(page, box, one)
        elif panel == "signal":
            stages.draw_signal(page.axes(box), one)
        elif panel == "background":
            stages.draw_background(page.axes(box), one, close_up)
        elif panel == "delay":
            stages.draw_delay(page.axes(box), one)
        elif panel == "rfi":
            stages.draw_rfi(page.axes(box), one, close_up)
        else:
            box = box if page.narrow else box.inset(0, -0.2, 0.8, 0)
            _draw_path(page, box, samples if observation is None else one)
    return page


def _checked(samples: Samples, names: Sequence[str]) -> list[str]:
    lacking = {
        panel: f"has not been through `skymap {stage}`"
        for panel, stage in _STAGE_OF.items()
        if stage not in samples.stages and not (panel == "rfi" and samples.restored)
    }
    if len(samples.diagnostics.get("DIODE", {}).get("OBS", ())) == 0:
        lacking["diode"] = "was calibrated without a diode"
    if not names or "all" in names:
        return [panel for panel in _STAGE_OF if panel not in lacking]
    for panel in names:
        if panel not in _STAGE_OF:
            raise SkymapError(f"has no {panel} panel; choose from {', '.join(_STAGE_OF)}")
        if panel in lacking:
            raise SkymapError(f"{lacking[panel]}, so it has no {panel} panel")
    return list(names)


def _present(samples: Samples, scans: Collection[int]) -> list[int]:
    numbers = np.unique(samples["SCAN"]).tolist()
    if chosen := [number for number in numbers if number in scans]:
        return chosen
    raise SkymapError(f"has none of those scans; they run from {numbers[0]} to {numbers[-1]}")


def _draw_path(page: Page, box: Box, samples: Samples) -> None:
    grid = grid_around(samples["RA"], samples["DEC"], samples.observations[0].frame)
    points, count = sample_points(samples), len(samples.observations)
    heading = f"Path of {count} observations" if count > 1 else "Path"
    if "rfisub" in samples.stages or samples.restored:
        heading += f": {len(points['excised'][0]) / len(samples):.1%} excised"
    titled(draw_path(page, box, grid, points), heading)
