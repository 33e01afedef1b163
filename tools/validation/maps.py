"""Measuring a map file against its truth, through astropy and with none of our own code."""

import json
from dataclasses import dataclass

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from scipy.optimize import least_squares

GAUSSIAN_AREA = 1.1331
APERTURE_RADIUS = 1.25
BLANK_BEYOND = 2.0


@dataclass(frozen=True)
class MapFile:
    """The pixels that have data, each with its J2000 position."""

    values: np.ndarray
    sky: SkyCoord
    header: fits.Header
    delay: float

    @classmethod
    def read(cls, path):
        with fits.open(path, memmap=False) as hdus:
            image, header = hdus[0].data, hdus[0].header
            delay = float(hdus["OBSERVATIONS"].data["DELAY"][0])
        wcs = WCS(header, fix=False)
        rows, columns = np.nonzero(np.isfinite(image))
        frame = "galactic" if header["CTYPE1"].startswith("GLON") else "fk5"
        sky = SkyCoord(*wcs.pixel_to_world_values(columns, rows), unit="deg", frame=frame).fk5
        return cls(image[rows, columns].astype(float), sky, header, delay)

    @property
    def beam(self):
        return self.header["BMAJ"]

    def distance(self, source):
        """Of every pixel from a source, in beams."""
        return self.sky.separation(_position(source)).deg / self.beam

    def flux_ratio(self, source):
        """The sum within 1.25 beams, with no annulus and no correction, over the true flux."""
        pixel = abs(self.header["CDELT1"] * self.header["CDELT2"]) / self.beam**2
        inside = self.distance(source) <= APERTURE_RADIUS
        return self.values[inside].sum() * pixel / GAUSSIAN_AREA / source["flux"]

    def blank(self, truth):
        """The pixels over two beams from every source, in units of one sample's noise."""
        clear = np.all([self.distance(each) > BLANK_BEYOND for each in truth["sources"]], axis=0)
        return self.values[clear] / truth["noise"]

    def offset(self, source):
        """Beams from a source's true position to the centre of a Gaussian fitted to its core."""
        near = self.distance(source) < 0.8
        east, north = _position(source).spherical_offsets_to(self.sky[near])
        x, y, z = east.deg / self.beam, north.deg / self.beam, self.values[near]

        def misfit(p):
            return p[2] * np.exp(-p[3] * ((x - p[0]) ** 2 + (y - p[1]) ** 2)) - z / z.max()

        return float(np.hypot(*least_squares(misfit, [0.0, 0.0, 1.0, 2.77]).x[:2]))


def read_truth(path):
    return json.loads(path.read_text())


def _position(source):
    return SkyCoord(source["ra"], source["dec"], unit="deg", frame="fk5")
