"""Samples and maps with every column and setting filled, made without running a stage."""

from dataclasses import replace

import numpy as np

from skymap_cli.model.history import history
from skymap_cli.model.samples import COLUMNS, DIAGNOSTICS, Observation, Samples, concatenate
from skymap_cli.model.skymap import Grid, SkyMap

ROWS = 60


def made_samples():
    """Two observations after `rfisub`, one of two channels and one of a single channel."""
    rng = np.random.default_rng(1)
    columns = {name: rng.uniform(0.5, 2.0, ROWS) for name in COLUMNS}
    columns |= {
        "OBS": np.zeros(ROWS, dtype=np.int64),
        "SCAN": np.arange(ROWS) // 10,
        "TIME": np.arange(ROWS) * 0.3,
        "FLAG": np.where(np.arange(ROWS) == 7, 16, 0),
    }
    columns["SIGNAL"][7] = np.nan
    diagnostics = {
        name: {key: rng.normal(size=3) for key in units}
        | {"OBS": np.zeros(3, dtype=np.int64)}
        | {key: np.array([True, False, True]) for key in units if key == "KEPT"}
        for name, (_, units) in DIAGNOSTICS.items()
    }
    first = Observation(
        telescope="GreenBank-20",
        object="Barnard's Loop",
        mjd=59000.25,
        pattern="raster",
        frequency=1395.0,
        beam=0.7511234567890123,
        channels="XX1+YY1",
        cal="interp",
        step_pre=(1.5, 2.5),
        step_post=(1.6, 2.4),
        bg_scale=6.0,
        bg_order=2,
        delay=0.25,
        delay_from="measured",
        rfi_scale=0.7,
        comoving=True,
    )
    second = replace(first, object="", channels="XX1", step_pre=(1.5,), step_post=(), level=1.1)
    parts = [Samples(columns, (each,), "diode", diagnostics) for each in (first, second)]
    return concatenate(parts)


def made_map(frame="equatorial"):
    """A map of `made_samples` whose pixels are random, with one blank."""
    samples = made_samples()
    grid = Grid.covering(samples["RA"] / 3, samples["DEC"] / 7 + 58.8, frame, 0.1 / 3)
    layers = np.random.default_rng(2).uniform(1, 2, (5, *grid.shape)).astype(np.float32)
    layers[:, 0, 0] = np.nan
    return SkyMap(
        *layers,
        grid=grid,
        beam=samples.beam,
        unit="Jy/beam",
        object="Barnard's Loop",
        telescope="GreenBank-20",
        mjd=59000.25 + 1 / 3,
        frequency=1395.0,
        cal_err=0.1 / 3,
        rfi_scale=0.7,
        min_scale=2 / 3,
        prior=True,
        history=(
            *history(samples),
            "surface " + " ".join(f"n{n}={'0.5,' * n * n}1" for n in range(7)),
        ),
        samples=samples,
    )
