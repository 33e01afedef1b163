"""A samples file: a panel for each stage that it has been through."""

from collections.abc import Sequence

import numpy as np

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.samples import Samples
from skymap_cli.pictures import stages
from skymap_cli.pictures.canvas import Box, Page, observation_label, provenance, titled
from skymap_cli.pictures.path import draw_path, sample_groups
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
    panels: Sequence[str] = (),
    observation: int | None = None,
    scans: range | None = None,
    title: str | None = None,
) -> Page:
    """The named panels, or all that there are data for.

    They show one observation, counted from 1; the path shows all unless one is named.
    `scans` are those drawn close up, by default the five round the highest sample.
    """
    which = observation_label(observation or 1, len(samples.observations))
    one = samples.split()[(observation or 1) - 1]
    panels = _checked(one, panels)
    close_up = stages.brightest_scans(one) if scans is None else _present(one, scans)
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    width, height = (5.6, 3.8) if columns > 1 else (8.0, 7.0 if panels[0] == "path" else 4.6)
    facts = one.observations[0]
    subtitle = provenance(facts.telescope, facts.frequency, facts.mjd, [facts.channels, which])
    page = Page(columns * width, rows * height, facts.object if title is None else title, subtitle)
    for panel, cell in zip(panels, page.cells(rows, columns), strict=False):
        box = cell.inset(0.95, 0.5, 0.25, 0.6)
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
            _draw_path(page, box.inset(0, -0.2, 0.8, 0), samples if observation is None else one)
    return page


def _checked(samples: Samples, panels: Sequence[str]) -> list[str]:
    lacking = {
        panel: f"has not been through `skymap {stage}`"
        for panel, stage in _STAGE_OF.items()
        if stage not in samples.stages
    }
    if len(samples.diagnostics.get("DIODE", {}).get("OBS", ())) == 0:
        lacking["diode"] = "was calibrated without a diode"
    for panel in panels:
        if panel in lacking:
            raise SkymapError(f"{lacking[panel]}, so it has no {panel} panel")
    return list(dict.fromkeys(panels)) or [panel for panel in _STAGE_OF if panel not in lacking]


def _present(samples: Samples, scans: range) -> list[int]:
    numbers = np.unique(samples["SCAN"]).tolist()
    if chosen := [number for number in numbers if number in scans]:
        return chosen
    raise SkymapError(f"has none of those scans; they run from {numbers[0]} to {numbers[-1]}")


def _draw_path(page: Page, box: Box, samples: Samples) -> None:
    positions = samples["RA"], samples["DEC"]
    grid = grid_around(*positions, samples.observations[0].frame)
    groups = sample_groups(samples)
    axes = draw_path(page, box, grid, positions, groups)
    count = len(samples.observations)
    heading = f"Path of {count} observations" if count > 1 else "Path"
    if "rfisub" in samples.stages:
        heading += f": {groups['excised'][0].mean():.1%} excised"
    titled(axes, heading, over_legend=False)
