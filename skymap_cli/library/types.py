"""What the library's arguments may be. None of it imports astropy, which is slow to load."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeAlias

from skymap_cli.model.cube import Cube
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.regions import Region
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position
from skymap_cli.model.spectra import RawSpectra


class Quantity(Protocol):
    """An astropy `Quantity` or `Angle`."""

    def to_value(self, unit: Any, /) -> Any: ...


class SkyCoord(Protocol):
    """An astropy `SkyCoord`, in any frame."""

    def transform_to(self, frame: Any, /) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
Number: TypeAlias = float | str | Quantity
Values: TypeAlias = Number | Iterable[Any]
Places: TypeAlias = str | Position | SkyCoord | Iterable[Any]
Regions: TypeAlias = Path | Region | Sequence[Path | Region]
Image: TypeAlias = SkyMap | Cube | Path
Raws: TypeAlias = RawObservation | RawSpectra | Path | Sequence[RawObservation | RawSpectra | Path]
AnySamples: TypeAlias = Samples | SkyMap | Path | Sequence[Samples | SkyMap | Path]
MapOrCube: TypeAlias = SkyMap | Any
"""A map, or a cube of a spectral line. `Any` spares the user of a map a check of its type."""
