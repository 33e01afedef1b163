"""A spectral cube: a map for each channel of a velocity axis."""

from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING, final

import numpy as np

from skymap_cli.model.arrays import Floats, Table
from skymap_cli.model.grid import Grid
from skymap_cli.model.lines import HI_MHZ as HI_MHZ
from skymap_cli.model.lines import LIGHT_KMS as LIGHT_KMS
from skymap_cli.model.lines import Convention as Convention
from skymap_cli.model.lines import to_frequency as to_frequency
from skymap_cli.model.lines import to_velocity as to_velocity
from skymap_cli.model.skymap import Image

if TYPE_CHECKING:
    from astropy.wcs import WCS


@final
@dataclass(frozen=True, repr=False)
class Cube:
    """Brightness by channel, row and column. It is NaN where there is no data.

    Parameters
    ----------
    data : ndarray
        The brightness in `unit`.
    grid : Grid
        Where the pixels lie on the sky.
    velocities : ndarray
        Each channel's centre in km/s, evenly spaced in velocity or in frequency. At least two.
    beam : float
        The FWHM in degrees, with the broadening of the gridding. NaN if a file does not say.
    unit : str
        The unit of the data.
    rest_frequency : float, optional
        The line's rest frequency in MHz.
    velocity_frame : str, optional
        As FITS spells it in `SPECSYS`: `LSRK`, `BARYCENT`, `TOPOCENT`. Empty if unknown.
    convention : str, optional
        Whether velocities are radio or optical.
    noise : ndarray, optional
        Each value's standard error: shaped as `data`, or as one channel if all are alike.
    object : str, optional
        The name of what was observed.
    telescope : str, optional
        The name of the dish.
    mjd : float, optional
        The start of the first observation.
    cal_err : float, optional
        Fractional error of the flux calibration.
    stacked : int, optional
        How many cubes were averaged to make this one.
    history : tuple of str, optional
        A line for each stage, with its settings.
    ellipse : pair of float, optional
        The beam's major axis over its minor, and its position angle in degrees. `beam` is the
        geometric mean of the two axes.

    Examples
    --------
    >>> cube = sm.read_cube("cube.fits")
    >>> cube.data.shape == (len(cube.velocities), *cube.grid.shape)
    True
    """

    data: Image
    grid: Grid
    velocities: Floats
    beam: float
    unit: str
    rest_frequency: float = nan
    velocity_frame: str = "LSRK"
    convention: Convention = "radio"
    noise: Image | None = None
    object: str = ""
    telescope: str = ""
    mjd: float = nan
    cal_err: float = 0.0
    stacked: int = 1
    history: tuple[str, ...] = ()
    ellipse: tuple[float, float] = (1.0, 0.0)

    def __repr__(self) -> str:
        channels, rows, columns = self.data.shape
        return (
            f"<Cube of {columns} × {rows} pixels and {channels} channels, "
            f"{self.velocities[0]:.1f} to {self.velocities[-1]:.1f} km/s, in {self.unit!r}>"
        )

    @property
    def frequencies(self) -> Floats:
        """Each channel's frequency in MHz, in the cube's velocity frame."""
        return to_frequency(self.velocities, self.rest_frequency, self.convention)

    @property
    def widths(self) -> Floats:
        """Each channel's width in km/s."""
        return np.asarray(np.abs(np.gradient(self.velocities)))

    def header(self) -> dict[str, str | float]:
        """The three axes as the keys of a FITS header."""
        velocities, kind = self.velocities, "VRAD" if self.convention == "radio" else "VOPT"
        step = (velocities[-1] - velocities[0]) / (len(velocities) - 1)
        if kind == "VOPT" and not np.allclose(np.diff(velocities), step, rtol=1e-6, atol=0):
            # The channels are even in frequency, and the step is the slope at the first.
            ratios = to_frequency(velocities[:2], 1.0, "optical")
            kind, step = "VOPT-F2W", LIGHT_KMS * (ratios[0] - ratios[1]) / ratios[0] ** 2
        keys: dict[str, str | float] = self.grid.header() | {
            "CTYPE3": kind,
            "CUNIT3": "m/s",
            "CRPIX3": 1.0,
        }
        keys |= {"CRVAL3": float(velocities[0]) * 1e3, "CDELT3": float(step) * 1e3}
        keys |= {"SPECSYS": self.velocity_frame} if self.velocity_frame else {}
        keys |= {"RESTFRQ": self.rest_frequency * 1e6} if self.rest_frequency > 0 else {}
        return keys

    @property
    def wcs(self) -> "WCS":
        """astropy's world coordinates of the cube, in degrees and m/s."""
        from astropy.wcs import WCS

        sizes = {f"NAXIS{3 - axis}": size for axis, size in enumerate(self.data.shape)}
        return WCS({"NAXIS": 3} | sizes | self.header(), fix=False)


@dataclass(frozen=True)
class Spectrum:
    """The columns `VELOCITY`, `FREQUENCY`, `SIGNAL` and `SIGNAL_ERR`, and what is known of them."""

    table: Table
    unit: str = ""
    object: str = ""
    velocity_frame: str = ""
    convention: str = ""
