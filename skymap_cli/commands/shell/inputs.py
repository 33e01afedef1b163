"""Inputs of any kind, for the commands that show data."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar, overload

from skymap_cli.formats.contents import Kind, kind_of, read_image
from skymap_cli.formats.fluxscale import read_flux_scale
from skymap_cli.formats.nights import read_nights
from skymap_cli.formats.pointing import read_pointing
from skymap_cli.formats.samples import read_samples
from skymap_cli.formats.sources import read_sources
from skymap_cli.formats.spectrum import read_spectrum
from skymap_cli.formats.streams import held_input, input_name
from skymap_cli.model.arrays import Table
from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.nights import Nights
from skymap_cli.model.pointing import Pointing
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.reading import Reading

Product = SkyMap | Samples | Table | FluxScale | Cube | Spectrum | Nights | Pointing
Content = Product | list[RawObservation]
_Raw = TypeVar("_Raw")
_READERS: dict[Kind, Callable[[str], Product]] = {
    "map": read_image,
    "image": read_image,
    "cube": read_image,
    "samples": read_samples,
    "sources": read_sources,
    "flux scale": read_flux_scale,
    "spectrum": read_spectrum,
    "summary": read_nights,
    "pointing": read_pointing,
}


@overload
def read_any(paths: Sequence[str], reading: Reading) -> list[tuple[str, Content]]: ...
@overload
def read_any(
    paths: Sequence[str], reading: Reading, read: Callable[[list[str], Reading], _Raw]
) -> list[tuple[str, Product | _Raw]]: ...
def read_any(
    paths: Sequence[str], reading: Reading, read: Callable[[list[str], Reading], Any] = read_raw
) -> list[tuple[str, Any]]:
    """What each input holds, under its name.

    Raw files come last and as one, from `read`, since several may make up an observation.
    """
    found: list[tuple[str, Any]] = []
    raw: list[str] = []
    with ExitStack() as pipes:
        for path in paths:
            if not (os.path.isfile(path) or os.path.isdir(path)):
                pipes.enter_context(held_input(path))
            if kind := None if os.path.isdir(path) else kind_of(path):
                found.append((input_name(path), _READERS[kind](path)))
            else:
                raw.append(path)
        if raw:
            found.append((", ".join(map(input_name, raw)), read(raw, reading)))
    return found
