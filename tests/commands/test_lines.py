"""The commands for spectral lines, as real processes."""

import io
from pathlib import Path

import numpy as np
import pytest

from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.stages.spectrum import mean_spectrum
from tests.support import assert_valid_fits, skymap


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lines")
    skymap("simulate", "--line", "HI", "--size", "6", "-o", "raw.fits", cwd=folder)
    calibrated = skymap("calibrate", "raw.fits", "--line", "HI", "--unit", "K", cwd=folder).stdout
    flagged = skymap("flag", "--scans", "3", stdin=calibrated).stdout
    skymap("baseline", "-o", "flat.fits", stdin=flagged, cwd=folder)
    skymap("surface", "flat.fits", "-o", "cube.fits", cwd=folder)
    return folder


def test_all_is_the_pipe_and_is_silent(folder):
    (folder / "rules").write_text("scans 3\n")
    options = "--line", "hydrogen", "--unit", "K", "--flag-rules", "rules"
    done = skymap("all", *options, stdin=(folder / "raw.fits").read_bytes(), cwd=folder)
    assert (done.stdout, done.stderr) == ((folder / "cube.fits").read_bytes(), "")
    for name in ("raw.fits", "flat.fits", "cube.fits"):
        assert_valid_fits(folder / name)
    assert (
        encode_samples(read_samples(str(folder / "flat.fits")))
        == (folder / "flat.fits").read_bytes()
    )


def test_raw_data_samples_and_a_cube_give_one_spectrum(folder):
    def spectrum(name, *options):
        text = skymap("spectrum", name, "--at", "215,12.4", "--format", "csv", *options, cwd=folder)
        return np.genfromtxt(io.BytesIO(text.stdout), delimiter=",", names=True)

    raw, samples = spectrum("raw.fits", "--unit", "K"), spectrum("flat.fits")
    cube = spectrum("cube.fits", "--velocities=-100:100")
    assert raw.dtype.names == ("VELOCITY", "FREQUENCY", "SIGNAL", "SIGNAL_ERR")
    assert np.nanmax(np.abs(raw["SIGNAL"] - samples["SIGNAL"]) / raw["SIGNAL_ERR"]) < 1
    there = np.interp(cube["VELOCITY"], samples["VELOCITY"], np.nan_to_num(samples["SIGNAL"]))
    assert np.nansum(cube["SIGNAL"]) == pytest.approx(there.sum(), rel=0.05)
    empty = (samples["VELOCITY"] < -200) & np.isfinite(samples["SIGNAL"])
    assert (samples["SIGNAL"] / samples["SIGNAL_ERR"])[empty].std() == pytest.approx(1, abs=0.3)


def test_without_the_option_the_line_is_named_and_its_options_are_refused(folder):
    assert "left the HI line out" in skymap("calibrate", "raw.fits", cwd=folder).stderr
    done = skymap("all", "raw.fits", "--velocities", "0:9", cwd=folder, status=2)
    assert "--velocities needs --line" in done.stderr


def test_the_first_samples_with_spectra_still_open():
    samples = read_samples(str(Path(__file__).parents[1] / "formats/frozen/v1.spectra.fits.gz"))
    (spectra,) = samples.spectra
    assert (spectra.line.name, spectra.baseline.windows) == ("HI", ((-70.0, 60.0),))
    assert len(spectra.baseline.interference) > 0
    assert np.nanmax(mean_spectrum(samples)["SIGNAL"]) == pytest.approx(1.46636, rel=1e-4)
