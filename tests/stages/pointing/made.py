"""Crosses and grids as a small dish logs them: no scan numbers and no diode."""

import numpy as np

from skymap_cli.model.raw import Channel, RawObservation
from skymap_cli.model.sky import Plane

BEAM, RA, DEC = 2.0, 100.0, 40.0


def logged(path, offset=0.2 - 0.1j, widths=(1.0, 1.0), turn=1.0, snr=80.0, seed=0, **facts):
    """A source of peak 1, `offset` beams from the centre of a `path` that is turned by `turn`."""
    time, random = 2.0 * np.arange(len(path)), np.random.default_rng(seed)
    away = path - offset / turn
    signal = np.exp(-4 * np.log(2) * ((away.real / widths[0]) ** 2 + (away.imag / widths[1]) ** 2))
    signal = signal * (snr > 0) + 20 + 0.05 * time / time[-1]
    signal += random.normal(size=len(path)) / abs(snr)
    ra, dec = Plane.at(RA, DEC, BEAM).deproject((path * turn).real, (path * turn).imag)
    zeros = np.zeros(len(path), dtype=np.int64)
    known = {"telescope": "", "object_name": "", "mjd": 60000.1, "pattern": "unknown"}
    return RawObservation(
        **(known | {"frame": "equatorial", "unit": "K", "source": "log.csv"} | facts),
        time=time,
        ra=ra,
        dec=dec,
        scan=zeros,
        diode=zeros,
        dumps=zeros + 1.0,
        channels=(Channel(name="POWER", band=1, frequency=1420.0, signal=signal),),
    )


def cross(step=0.1, slews=False):
    """Arms 6 beams long. With `slews` the log runs on from the centre, and between the arms."""
    arm = np.arange(-3, 3.001, step)
    if not slews:
        return np.r_[arm, 1j * arm]
    return np.r_[np.linspace(0, -3, 10), arm, np.linspace(3, -3j, 14), 1j * arm]


def grid(side, step, dwell=1, snake=False):
    x, y = np.meshgrid(*[step * (np.arange(side) - (side - 1) / 2)] * 2)
    x[1::2] *= -1 if snake else 1
    return np.repeat((x + 1j * y).ravel(), dwell)
