"""Print the CPU seconds that it takes to grid the spectra of a samples file.

`python cube_gridders.py samples.fits` times skymap. With the cube after it, `samples.fits
cube.fits`, it times cygrid on the same pixels, under cygrid's own Python. Reading is not timed.
"""

import sys
import time

import numpy as np


def skymap(path):
    from skymap_cli.formats.samples import read_samples
    from skymap_cli.stages.surface import model_cube

    samples = read_samples(path)
    started = time.process_time()
    model_cube(samples)
    return time.process_time() - started


def cygrid(path, cube):
    import cygrid
    from astropy.io import fits

    rows, spectra = fits.getdata(path, "SAMPLES"), fits.getdata(path, "SPECTRA1").astype(np.float32)
    header, keys = fits.getheader(cube), ("NAXIS", "CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT")
    cards = {key: value for key, value in header.items() if key.startswith(keys)}
    # A Gaussian half a beam wide, with the support and resolution that cygrid's manual advises.
    sigma = header["BMAJ"] / 2 / np.sqrt(8 * np.log(2))
    started = time.process_time()
    gridder = cygrid.WcsGrid(cards | {"NAXIS3": spectra.shape[1]})
    gridder.set_num_threads(1)
    gridder.set_kernel("gauss1d", (sigma,), 3 * sigma, sigma / 2)
    gridder.grid(rows["RA"].astype(np.float64), rows["DEC"].astype(np.float64), spectra)
    assert np.isfinite(gridder.get_datacube()).any()
    return time.process_time() - started


if __name__ == "__main__":
    print((cygrid if sys.argv[2:] else skymap)(*sys.argv[1:]))
