"""One spectrum from whatever holds spectra, for `spectrum` as a command and as a function."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.history import history
from skymap_cli.model.regions import Region
from skymap_cli.model.samples import Samples
from skymap_cli.model.sources import Position
from skymap_cli.stages.bandpass import calibrate_spectra
from skymap_cli.stages.baseline import subtract_baseline
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.moment import cube_spectrum
from skymap_cli.stages.spectrum import mean_spectrum

_ONLY_FOR_RAW = ("line", "channel_width", "velocity_frame", "convention", "off", "unit", "channel")


def spectrum_of(
    contents: list[Any],
    calibration: Calibration,
    given: Collection[str],
    at: Position | None,
    region: Region | None,
    velocities: tuple[float, float] | None,
    **fitting: Any,
) -> tuple[Spectrum, tuple[str, ...]]:
    """The spectrum of a cube, or of samples and lists of raw spectra, and its `HISTORY`.

    `given` names the options that the user gave, and `fitting` has those of the baselines.
    """
    if not isinstance(contents[-1], list):
        for name in (name for name in _ONLY_FOR_RAW if name in given):
            warn(f"--{name.replace('_', '-')} is ignored: it is for raw data")
    if isinstance(cube := contents[0], Cube) and len(contents) == 1:
        table, done = cube_spectrum(cube, at=at, region=region), cube.history
        about = cube.unit, cube.object, cube.velocity_frame, cube.convention
    else:
        samples = _samples(contents, calibration, **fitting)
        objects = list(dict.fromkeys(each.object for each in samples.observations))
        if len(objects) > 1 and not (at or region):
            warn(f"averaged several objects: {', '.join(objects[:6])}; see --object and --at")
        table, done = mean_spectrum(samples, at=at, region=region), history(samples)
        first = samples.spectra[0]
        about = first.unit, objects[0], first.line.velocity_frame, first.line.convention
    settings = f" at={at.ra:.10g},{at.dec:.10g}" if at else ""
    settings += f" region={region.outline}" if region else ""
    if velocities:
        low, high = velocities
        if not (inside := (table["VELOCITY"] >= low) & (table["VELOCITY"] <= high)).any():
            raise SkymapError("has no channel within --velocities")
        table = {name: column[inside] for name, column in table.items()}
        settings += f" velocities={low:.10g}:{high:.10g}"
    return Spectrum(table, *about), (*done, f"spectrum{settings}")


def _samples(
    contents: list[Any], calibration: Calibration, *, baseline: bool = True, **settings: Any
) -> Samples:
    """The inputs as samples. A baseline that they have stays, unless another is asked for."""
    parts = []
    for content in contents:
        if not isinstance(content, Samples | list):
            raise SkymapError("holds no spectra to average; give one cube, or samples, or raw data")
        for each in content if isinstance(content, list) else [content]:
            part = each if isinstance(each, Samples) else calibrate_spectra(each, calibration)
            first = part.with_spectra().spectra[0]
            if not baseline:
                part = replace(part, spectra=tuple(replace(s, baseline=None) for s in part.spectra))
            elif not first.baseline or settings.get("window") or settings.get("order") is not None:
                part = subtract_baseline(part, **settings)
            parts.append(part)
    return append(parts, one_field=False)
