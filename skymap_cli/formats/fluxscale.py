"""The flux scale file: the JSON that `fluxcal` writes and `calibrate` reads."""

import json
from collections.abc import Mapping, Sequence
from math import isfinite, nan
from typing import Any

from skymap_cli.formats.contents import kind_of
from skymap_cli.formats.fits import is_fits, open_fits
from skymap_cli.formats.maps import map_in, read_map
from skymap_cli.formats.samples import read_samples
from skymap_cli.formats.sources import sources_from, sources_in
from skymap_cli.formats.streams import held_input, input_name, open_input
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap

_ADVICE = "make one with `skymap fluxcal`"


def read_calibrator(path: str) -> SkyMap | Table:
    """What `fluxcal` measures a scale on: a map, or a source table."""
    with open_input(path) as stream:
        if not is_fits(stream):
            try:
                return sources_from(stream)
            except SkymapError as error:
                fault = "is neither a map nor a source table; map the calibrator with `skymap all`"
                raise SkymapError(fault) from error
        with open_fits(stream) as hdus:
            return sources_in(hdus) if "PHOT" in hdus else map_in(hdus)


def read_scalable(path: str) -> SkyMap | Samples:
    """What a flux scale can be applied to: a map, or samples."""
    with held_input(path):
        if (kind := kind_of(path)) in ("map", "samples"):
            return read_map(path) if kind == "map" else read_samples(path)
    advice = "apply the scale to its map" if kind == "sources" else "give raw data --jy-per-unit"
    raise SkymapError(f"{input_name(path)}: is neither a map nor samples; {advice}")


def encode_flux_scale(scale: FluxScale, calibrators: Sequence[Mapping[str, object]] = ()) -> bytes:
    """The bytes of a flux scale file. `calibrators` is for people: nothing reads it back."""
    content = {
        "jy_per_unit": list(scale.factors),
        "channels": list(scale.channels),
        "fractional_error": scale.error if isfinite(scale.error) else None,
        "frequency_mhz": scale.frequency if isfinite(scale.frequency) else None,
        "unit": scale.unit,
        "telescope": scale.telescope,
        "calibrators": list(calibrators),
    }
    return (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()


def read_flux_scale(path: str) -> FluxScale:
    """The flux scale in a file. Only `jy_per_unit`, a number or a list, is required."""
    with open_input(path) as stream:
        try:
            content = json.loads(stream.read(2**20), parse_int=float)
        except (ValueError, RecursionError) as error:
            raise SkymapError(f"is not a flux scale (not JSON); {_ADVICE}") from error
        if not isinstance(content, dict) or "jy_per_unit" not in content:
            raise SkymapError(f"is not a flux scale (no jy_per_unit); {_ADVICE}")
        return _flux_scale(content)


def _flux_scale(content: dict[str, Any]) -> FluxScale:
    def require(holds: object, fault: str) -> None:
        if not holds:
            raise SkymapError(f"{fault}; {_ADVICE}")

    def positive(value: object) -> bool:
        return isinstance(value, float) and 1 / MAX_MAGNITUDE < value < MAX_MAGNITUDE

    given = content["jy_per_unit"]
    factors = given if isinstance(given, list) else [given]
    require(factors and all(map(positive, factors)), "jy_per_unit must hold positive numbers")
    channels = content.get("channels") or []
    named = isinstance(channels, list) and all(isinstance(name, str) for name in channels)
    require(
        named and (not channels or len(set(channels)) == len(channels) == len(factors)),
        "channels must name each factor once",
    )
    error = content.get("fractional_error") or 0.0
    require(isinstance(error, float) and 0 <= error < 1e3, "fractional_error must be 0 or more")
    frequency = content.get("frequency_mhz")
    require(frequency is None or positive(frequency), "frequency_mhz must be positive")
    unit, telescope = content.get("unit") or "", content.get("telescope") or ""
    require(isinstance(unit, str) and isinstance(telescope, str), "unit and telescope must be text")
    return FluxScale(
        tuple(factors), tuple(channels), error or nan, frequency or nan, unit, telescope
    )
