"""The commands as functions for a notebook: options are keywords, and tables are astropy's."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from skymap_cli.formats import maps, samples, sources
from skymap_cli.formats.flag_rules import read_flag_rules
from skymap_cli.formats.fluxscale import read_flux_scale
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.regions import read_regions
from skymap_cli.formats.streams import write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import require_positive
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.samples import SIGNAL_UNIT, Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import FLUX_UNIT, SOURCE_COLUMNS, Position, default_annulus, flux_unit
from skymap_cli.readers import detect
from skymap_cli.readers.reading import Reading
from skymap_cli.stages import fluxcal, phot, pipeline
from skymap_cli.stages.phot import Photometry
from skymap_cli.stages.pipeline import Settings

if TYPE_CHECKING:
    from astropy.table import Table

Path = str | os.PathLike[str]
_MAP_KEYS = {"object": "OBJECT", "telescope": "TELESCOP", "beam": "BMAJ", "unit": "MAPUNIT"}
"""What a table keeps of its map, in its `meta`."""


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
    if options.get("jy_per_unit") is not None:
        options["jy_per_unit"] = _flux_scale(options["jy_per_unit"])
    if isinstance(options.get("flag_rules"), str | os.PathLike):
        options["flag_rules"] = read_flag_rules(os.fspath(options["flag_rules"]))
    settings = replace(settings, calibration=options.pop("calibration", settings.calibration))
    own = {f.name: options.pop(f.name) for f in fields(settings.calibration) if f.name in options}
    settings = replace(settings, calibration=replace(settings.calibration, **own), **options)
    return pipeline.reduce([raws] if isinstance(raws, RawObservation) else raws, settings)


def measure(
    skymap: SkyMap | Sequence[SkyMap | Path], photometry: Photometry | None = None, **options: Any
) -> "Table":
    """The table of `skymap phot`, with units. Keywords are `Photometry`'s.

    `at` lists positions as `(ra, dec)` or `(ra, dec, name)` in J2000 degrees, and `regions` may
    name a DS9 file. `aperture` and `annulus` are diameters in beams. Fluxes are in Jy for a map in
    Jy/beam. A list of maps or of their paths gives one table, whose `MAP` is the path or number.
    """
    from astropy.table import Table

    if "at" in options:
        options["at"] = tuple(p if isinstance(p, Position) else Position(*p) for p in options["at"])
    if isinstance(options.get("regions"), str | os.PathLike):
        options["regions"] = read_regions(os.fspath(options["regions"]))
    if "aperture" in options:
        options = {"annulus": default_annulus(options["aperture"])} | options
    photometry = replace(photometry or Photometry(), **options)
    if isinstance(skymap, SkyMap):
        meta = {key: getattr(skymap, name) for name, key in _MAP_KEYS.items()}
        table, unit = Table(phot.measure(skymap, photometry), meta=meta), skymap.unit
        table.meta["HISTORY"] = [*skymap.history, photometry.history]
    else:
        table = Table(_measure_series(skymap, photometry), meta={"HISTORY": [photometry.history]})
        unit = next(iter(table["UNIT"].tolist()), "").replace("Jy", "Jy/beam")
    named = {SIGNAL_UNIT: unit, FLUX_UNIT: flux_unit(unit)}
    for name in table.colnames:
        table[name].unit = named.get(SOURCE_COLUMNS[name][1], SOURCE_COLUMNS[name][1]) or None
    return table


def _measure_series(series: Sequence[SkyMap | Path], photometry: Photometry) -> Mapping[str, Any]:
    def read(index: int) -> SkyMap:
        return each if isinstance(each := series[index], SkyMap) else read_map(each)

    if isinstance(series, str | os.PathLike) or not series:
        raise SkymapError("give a map, or a list of maps or of their paths")
    names = [str(n) if isinstance(m, SkyMap) else os.fspath(m) for n, m in enumerate(series, 1)]
    return phot.measure_maps(names, read, photometry)


def apply_flux_scale(data: SkyMap | Samples, scale: FluxScale | float | Path) -> SkyMap | Samples:
    """A map or samples in Jy/beam, as from `skymap fluxcal --apply`.

    `scale` is from `flux_scale`, or a file of `skymap fluxcal`, or the janskys in one unit.
    """
    return fluxcal.apply_flux_scale(data, _flux_scale(scale))


def _flux_scale(scale: FluxScale | float | Path) -> FluxScale:
    if isinstance(scale, str | os.PathLike):
        return read_flux_scale(os.fspath(scale))
    scale = scale if isinstance(scale, FluxScale) else FluxScale((float(scale),))
    for factor in scale.factors:
        require_positive("a flux scale", factor)
    return scale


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
    elif "HISTORY" in (meta := getattr(content, "meta", {})):
        *history, settings = meta["HISTORY"]
        of_map = {name: meta[key] for name, key in _MAP_KEYS.items() if key in meta}
        header = sources.Header(history=history, **of_map) if of_map else None
        form = sources.form_named_by(path) or "fits"
        data = sources.encode_sources(content.columns, form, header, settings)
    else:
        raise SkymapError("only a map, samples or a table from `measure` can be written")
    write_output(path, data)
