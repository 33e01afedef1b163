"""The commands as functions for a notebook: options are keywords, and tables are astropy's."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import PurePath
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from skymap_cli.formats import maps, samples, sources
from skymap_cli.formats.flag_rules import read_flag_rules
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.streams import write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.samples import SIGNAL_UNIT, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import FLUX_UNIT, SOURCE_COLUMNS, Position, flux_unit
from skymap_cli.readers import detect
from skymap_cli.readers.reading import Reading
from skymap_cli.stages import phot, pipeline
from skymap_cli.stages.phot import Photometry
from skymap_cli.stages.pipeline import Settings

if TYPE_CHECKING:
    from astropy.table import Table

Path = str | os.PathLike[str]
_TABLE_FORMS = {".csv": "csv", ".json": "json", ".txt": "table", ".reg": "ds9"}


def read_raw(
    paths: Path | Sequence[Path], reading: Reading | None = None, **options: Any
) -> list[RawObservation]:
    """The observations in one raw file or folder, or in several. Keywords are `Reading`'s."""
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return detect.read_raw(
        [os.fspath(each) for each in several], replace(reading or Reading(), **options)
    )


def read_map(path: Path) -> SkyMap:
    """The map in a file that skymap wrote, with its samples. Angles are in degrees."""
    return maps.read_map(os.fspath(path))


def read_samples(path: Path) -> Samples:
    """The samples of a samples file or of a map. Angles are in degrees and times in seconds."""
    return samples.read_samples(os.fspath(path))


def reduce(
    raws: RawObservation | Sequence[RawObservation],
    settings: Settings = Settings(),
    **options: Any,
) -> SkyMap:
    """The map of `skymap all`. Keywords are those of `Settings` and of `Calibration`.

    Scales, `trim` and `pixel` are in beams, `beam` in degrees, and `delay` in seconds.
    """
    if isinstance(options.get("jy_per_unit"), int | float):
        options["jy_per_unit"] = FluxScale((float(options["jy_per_unit"]),))
    if isinstance(options.get("flag_rules"), str | os.PathLike):
        options["flag_rules"] = read_flag_rules(os.fspath(options["flag_rules"]))
    settings = replace(settings, calibration=options.pop("calibration", settings.calibration))
    own = {f.name: options.pop(f.name) for f in fields(settings.calibration) if f.name in options}
    settings = replace(settings, calibration=replace(settings.calibration, **own), **options)
    return pipeline.reduce([raws] if isinstance(raws, RawObservation) else raws, settings)


def measure(skymap: SkyMap, photometry: Photometry | None = None, **options: Any) -> "Table":
    """The table of `skymap phot`, with units. Keywords are `Photometry`'s.

    `at` lists positions as `(ra, dec)` or `(ra, dec, name)` in J2000 degrees. `aperture` and
    `annulus` are diameters in beams. Fluxes are in Jy for a map in Jy/beam.
    """
    from astropy.table import Table

    if "at" in options:
        options["at"] = tuple(p if isinstance(p, Position) else Position(*p) for p in options["at"])
    if "aperture" in options:
        inner = max(float(options["aperture"]), 2.5)
        options = {"annulus": (inner, inner + 7.5)} | options
    photometry = replace(photometry or Photometry(), **options)
    named = {SIGNAL_UNIT: skymap.unit, FLUX_UNIT: flux_unit(skymap.unit)}
    meta = {"OBJECT": skymap.object, "TELESCOP": skymap.telescope, "BMAJ": skymap.beam}
    table = Table(phot.measure(skymap, photometry), meta=meta)
    table.meta |= {"MAPUNIT": skymap.unit, "HISTORY": [*skymap.history, photometry.history]}
    for name in table.colnames:
        unit = SOURCE_COLUMNS[name][1]
        table[name].unit = named.get(unit, unit) or None
    return table


def enable_units() -> None:
    """Teach astropy the unit `diode`, which FITS lacks, so that `CCDData.read` takes a map."""
    from astropy import units

    if "diode" not in units.get_current_unit_registry().registry:
        units.add_enabled_units(units.def_unit("diode", doc="The step of a noise diode"))


def write(content: "SkyMap | Samples | Table", path: Path) -> None:
    """Write what a command would, byte for byte, and never half a file.

    A table from `measure` is FITS unless the name ends in `.csv`, `.json`, `.txt` or `.reg`.
    """
    path = os.fspath(path)
    check_product(path)
    if isinstance(content, SkyMap):
        data = maps.encode_map(content)
    elif isinstance(content, Samples):
        data = samples.encode_samples(content)
    elif "MAPUNIT" in getattr(content, "meta", ()):
        meta = content.meta
        *history, settings = meta["HISTORY"]
        keys = {"object": "OBJECT", "telescope": "TELESCOP", "beam": "BMAJ", "unit": "MAPUNIT"}
        header = SimpleNamespace(history=history, **{k: meta[key] for k, key in keys.items()})
        form = _TABLE_FORMS.get(PurePath(path.lower().removesuffix(".gz")).suffix, "fits")
        columns = {name: np.asarray(content[name]) for name in content.colnames}
        data = sources.encode_sources(columns, form, cast("SkyMap", header), settings)
    else:
        raise SkymapError("only a map, samples or a table from `measure` can be written")
    write_output(path, data)
