"""Flat coordinates in which a dish may have laid out its pattern."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.raw import Frame
from skymap_cli.model.sky import from_frame, middle, to_frame, wrap


class Projection(Protocol):
    """Between J2000 degrees and x and y in beams."""

    def project(self, ra: Any, dec: Any) -> tuple[Floats, Floats]: ...

    def deproject(self, x: Any, y: Any) -> tuple[Floats, Floats]: ...


class FrameProjection(NamedTuple):
    """Longitude and latitude from the field's middle, in beams, with or without the cosine."""

    frame: Frame
    lon: float
    lat: float
    beam: float
    sinusoidal: bool

    def project(self, ra: Any, dec: Any) -> tuple[Floats, Floats]:
        lon, lat = to_frame(ra, dec, self.frame)
        return wrap(lon - self.lon) * self._cosine(lat) / self.beam, (lat - self.lat) / self.beam

    def deproject(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        lat = self.lat + y * self.beam
        return from_frame((self.lon + x * self.beam / self._cosine(lat)) % 360, lat, self.frame)

    def stretch(self, y: Floats) -> Floats:
        """Beams on the sky for one unit of x."""
        lat = self.lat + y * self.beam
        return np.asarray(np.cos(np.radians(lat)) / self._cosine(lat))

    def _cosine(self, lat: Any) -> Any:
        return np.cos(np.radians(lat if self.sinusoidal else self.lat))


def frame_projections(ra: Floats, dec: Floats, frame: Frame, beam: float) -> list[FrameProjection]:
    """The sinusoidal one, in which the 20 m scans, and the plain grid of a transit dish."""
    lon, lat = middle(*to_frame(ra, dec, frame))
    return [FrameProjection(frame, lon, lat, beam, sinusoidal) for sinusoidal in (True, False)]
