"""The data of an argument, which may be the data themselves or the path of their file."""

import os
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import groupby
from typing import Any

from skymap_cli.commands.shell.inputs import read_any
from skymap_cli.formats.contents import read_image
from skymap_cli.formats.flag_rules import read_flag_rules
from skymap_cli.formats.fluxscale import read_flux_scale
from skymap_cli.formats.maps import read_map
from skymap_cli.formats.regions import read_regions
from skymap_cli.formats.samples import read_samples
from skymap_cli.library.options import Options, is_path, is_several, place, repeats
from skymap_cli.model.cube import Cube
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import require_positive
from skymap_cli.model.lines import VELOCITY_FRAMES, Line
from skymap_cli.model.quantities import in_unit
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.regions import Region
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.spectra import RawSpectra
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.reading import Reading
from skymap_cli.stages.calibrate import Calibration

_AXIS = ("velocities", "channel_width", "velocity_frame", "convention")
_FOR_LINES = (*_AXIS, "off", "window")
_FOR_FILES = {each.name for each in fields(Reading)} - {"band", "frame"} | {"column", "off"}


def listed(value: Any) -> list[Any]:
    """The items of a list, a tuple or an iterator, or else the value as the only one."""
    return list(value) if is_several(value) and not hasattr(value, "keys") else [value]


def path_of(value: Any, name: str) -> str:
    """The argument `name` as the text of a path."""
    if not is_path(value):
        raise TypeError(f"{name} must be a path, not {type(value).__name__}")
    return str(os.fspath(value))


def loaded(value: Any, name: str, read: Callable[[str], Any], *kinds: type) -> Any:
    """The argument `name`, if it is of one of these kinds, or what `read` finds at its path."""
    if isinstance(value, kinds):
        return value
    if not is_path(value):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be a path or {wanted}, not {type(value).__name__}")
    return read(os.fspath(value))


def some(value: Any, name: str) -> list[Any]:
    """As `listed`, but never none."""
    if not (found := listed(value)):
        raise SkymapError(f"{name} is empty; give at least one")
    return found


def map_in(value: Any, name: str) -> SkyMap:
    """A map."""
    skymap: SkyMap = loaded(value, name, read_map, SkyMap)
    return skymap


def image_in(value: Any, name: str) -> Any:
    """A map or a cube, which may be another program's."""
    return loaded(value, name, read_image, SkyMap, Cube)


def samples_in(value: Any, name: str) -> list[Samples]:
    """The samples of each input. A map gives those that it was made from."""
    found = [loaded(each, name, read_samples, Samples, SkyMap) for each in some(value, name)]
    found = [each.samples if isinstance(each, SkyMap) else each for each in found]
    if any(each is None for each in found):
        raise SkymapError(f"{name}: the map holds no samples; give one that was not stacked")
    return found


def regions_in(value: Any, name: str) -> tuple[Region, ...]:
    """The shapes of DS9 files."""
    found = (loaded(each, name, read_regions, Region) for each in listed(value))
    return tuple(shape for each in found for shape in listed(each))


def rules_in(value: Any, name: str) -> tuple[FlagRule, ...]:
    """The rules of rules files."""
    found = (loaded(each, name, read_flag_rules, FlagRule) for each in listed(value))
    return tuple(_converted_rule(rule) for each in found for rule in listed(each))


def _converted_rule(rule: FlagRule) -> FlagRule:
    convert = Options("flag", {}).converted
    return replace(
        rule,
        scans=convert("scans", rule.scans),
        times=convert("time", rule.times),
        regions=regions_in(rule.regions, "regions"),
        observations=convert("observation", rule.observations),
    )


def flux_scale_in(value: Any, name: str) -> FluxScale:
    """A flux scale, from itself, from its file, or from the janskys in a unit of each channel."""
    if isinstance(value, FluxScale):
        factors = tuple(in_unit(value.factors, "Jy", name).ravel().tolist())
        for factor in factors:
            require_positive(f"{name}, a flux scale,", factor)
        return replace(value, factors=factors)
    try:
        found = Options("calibrate", {}).converted("jy_per_unit", value)
    except (SkymapError, TypeError) as error:
        raise type(error)(str(error).replace("jy_per_unit", name)) from None
    return read_flux_scale(found) if isinstance(found, str) else FluxScale(found)


def calibration_of(options: Options, base: Any = None) -> Calibration:
    """The calibration that the keywords ask for, over `base`."""
    scale = options.given.get("jy_per_unit", getattr(base, "jy_per_unit", None))
    scale = None if scale is None else flux_scale_in(scale, "jy_per_unit")
    return options.over(base, Calibration, jy_per_unit=scale)


def reading_of(options: Options, calibration: Calibration | None = None) -> Reading:
    """The readers' options, over the argument `reading`. A calibration says which band to read."""
    base = options.given.get("reading")
    columns = options.given.get("column", options.given.get("columns"))
    columns = getattr(base, "columns", ()) if columns is None else columns
    reading = options.over(base, Reading, columns=options.converted("column", columns))
    if calibration is None:
        return reading
    # A channel such as XX2 finds its own band.
    return replace(reading, band=None if calibration.channel[-1:].isdigit() else calibration.band)


def line_of(options: Options, *, implied: bool = False) -> Line | None:
    """The line that the keywords ask for. If it is `implied`, the band is to tell which it is."""
    axis, line = options.named(*_AXIS), options.given.get("line")
    if isinstance(line, Line):
        if "velocity_frame" in axis:
            axis["velocity_frame"] = VELOCITY_FRAMES[axis["velocity_frame"]]
        return replace(line, **axis)
    if line is not None:
        return Line.of(options.get("line"), **axis)
    if implied:
        return replace(Line.of("HI", **axis), name="")
    for name in _FOR_LINES:
        if name in options.given:
            raise SkymapError(f"{name} needs line, such as line='HI'")
    return None


def off_of(options: Options) -> tuple[Any, ...]:
    """The files, or the place, of the off position."""

    def one(value: Any) -> Any:
        if is_path(value) and (os.path.exists(value) or "," not in os.fspath(value)):
            return os.fspath(value)
        position = place(value, "off")
        return position.ra, position.dec

    return tuple(map(one, repeats("off", options.given.get("off", ()))))


def raws_in(value: Any, name: str, options: Options, reading: Reading) -> list[Any]:
    """Raw observations, or raw spectra if there is a line."""
    given = some(value, name)
    found: list[Any] = []
    if any(map(is_path, given)):
        line = line_of(options)
    else:
        refuse_file_options(options, given)
    # Paths in a row are read together, since several files may make up one observation.
    for are_paths, run in groupby(given, is_path):
        if not are_paths:
            found += [loaded(each, name, str, RawObservation, RawSpectra) for each in run]
        elif line:
            from skymap_cli.readers.lines import read_spectra

            found += read_spectra(list(run), line, reading, off_of(options))
        else:
            found += read_raw(list(map(os.fspath, run)), reading)
    spectral = [isinstance(each, RawSpectra) for each in found]
    if not any(spectral):
        if line_of(options):
            raise SkymapError(f"line needs spectra; give {name} as paths, or from `read_spectra`")
        return found
    if not all(spectral):
        raise SkymapError(f"{name} mixes raw spectra with observations of the continuum")
    return [with_axis(each, options) for each in found]


def with_axis(spectra: RawSpectra, options: Options) -> RawSpectra:
    """Raw spectra on the velocity axis that the keywords ask for."""
    asked = line_of(options, implied=True)
    if asked and asked.name and asked.rest != spectra.line.rest:
        raise SkymapError(f"line is {asked.name}, but these spectra are of {spectra.line.name}")
    axis = {name: getattr(asked, name) for name in _AXIS if name in options.given}
    return replace(spectra, line=replace(spectra.line, **axis))


def refuse_file_options(options: Options, data: list[Any]) -> None:
    """Data that have been read can no longer heed an option of the readers."""
    if late := sorted(_FOR_FILES & options.given.keys()):
        raise SkymapError(
            f"{late[0]} applies as raw files are read; give paths, not a {type(data[0]).__name__}"
        )


def contents_in(
    value: Any, name: str, options: Options, reading: Reading, read: Any = read_raw
) -> list[Any]:
    """Whatever each input holds. Raw files give one list of observations, from `read`."""
    given = some(value, name)
    if not any(map(is_path, given)):
        refuse_file_options(options, given)
    found: list[Any] = []
    for are_paths, run in groupby(given, is_path):
        if are_paths:
            found += [each for _, each in read_any(list(map(os.fspath, run)), reading, read)]
        else:
            found += run
    return found
