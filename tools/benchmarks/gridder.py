"""Print the CPU seconds that cygrid takes to grid a map's samples onto the same pixels.

Runs under cygrid's own Python, which has no skymap: `python gridder.py map.fits`.
"""

import sys
import time

import cygrid
import numpy as np
from astropy.io import fits

with fits.open(sys.argv[1]) as hdus:
    header, rows = hdus[0].header, hdus["SAMPLES"].data
    ra, dec, signal = (rows[name][rows["FLAG"] == 0] for name in ("RA", "DEC", "SIGNAL"))
    keys = ("NAXIS", "CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT")
    cards = {key: value for key, value in header.items() if key.startswith(keys)}

# A Gaussian half a beam wide, with the support and resolution that cygrid's manual advises.
sigma = header["BMAJ"] / 2 / np.sqrt(8 * np.log(2))
started = time.process_time()
gridder = cygrid.WcsGrid(cards)
gridder.set_num_threads(1)
gridder.set_kernel("gauss1d", (sigma,), 3 * sigma, sigma / 2)
gridder.grid(*(column.astype(np.float64) for column in (ra, dec, signal)))
assert np.isfinite(gridder.get_datacube()).any()
print(time.process_time() - started)
