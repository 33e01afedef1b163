"""Inputs of any kind, for the commands that show data."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar, overload

from skymap_cli.formats.contents import kind_of
from skymap_cli.formats.fluxscale import read_flux_scale
from skymap_cli.formats.maps import read_map
from skymap_cli.formats.samples import read_samples
from skymap_cli.formats.sources import read_sources
from skymap_cli.formats.streams import held_input, input_name
from skymap_cli.model.arrays import Table
from skymap_cli.model.raw import FluxScale, RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.reading import Reading

Product = SkyMap | Samples | Table | FluxScale
Content = Product | list[RawObservation]
_Raw = TypeVar("_Raw")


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
            match None if os.path.isdir(path) else kind_of(path):
                case "map":
                    found.append((input_name(path), read_map(path)))
                case "samples":
                    found.append((input_name(path), read_samples(path)))
                case "sources":
                    found.append((input_name(path), read_sources(path)))
                case "flux scale":
                    found.append((input_name(path), read_flux_scale(path)))
                case None:
                    raw.append(path)
        if raw:
            found.append((", ".join(map(input_name, raw)), read(raw, reading)))
    return found
