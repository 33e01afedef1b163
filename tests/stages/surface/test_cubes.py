"""A cube is the paper's surface in every channel, with its noise."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.formats.cubes import encode_cube
from skymap_cli.kernels.cubes import rebin
from skymap_cli.kernels.pool import using
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import Line
from skymap_cli.model.raw import FluxScale
from skymap_cli.stages.baseline import subtract_baseline
from skymap_cli.stages.fluxcal import apply_flux_scale
from skymap_cli.stages.pipeline import reduce_line
from skymap_cli.stages.surface import cubes, model_cube, model_surface
from tests.stages.spectral import bell, blank, calibrated, with_values
from tools.validation import lines


def flat_spectra(samples, signal):
    """Spectra that are the same in every channel, and need no baseline."""
    (spectra,) = samples.spectra
    samples = replace(samples, spectra=(replace(spectra, bandpass_from="none"),))
    return with_values(samples, np.repeat(signal[:, None], spectra.block.width, axis=1))


def source(samples):
    return bell(np.hypot(*samples.xy()), 1)


def test_each_channel_is_the_map_of_its_samples_and_the_beam_says_how_wide():
    signal = source(samples := blank(size=9.3))
    cube = model_cube(flat_spectra(samples, signal))
    skymap = model_surface(samples.updated({"SIGNAL": signal}), min_scale=2 / 3, pixel=0.25)
    np.testing.assert_allclose(cube.data[100, 5:-5, 5:-5], skymap.image[5:-5, 5:-5], atol=1e-5)
    area = np.nansum(cube.data[100]) / np.nanmax(cube.data[100]) * cube.grid.pixel**2
    assert area == pytest.approx(1.1331 * cube.beam**2, rel=0.01)


def test_a_channel_with_flags_is_fitted_without_them():
    samples = blank()
    x, y = samples.xy()
    whole = flat_spectra(samples, 1 + x - 0.3 * y**2 + 0.1 * x * y)
    holed = whole.spectra[0].block[:]
    holed[np.abs(y - 0.15) < 0.1, 98:103] = holed[x > 1, 148:153] = np.nan
    full, cube = model_cube(whole), model_cube(with_values(whole, holed))
    one, half = (
        np.argmin(np.abs(cube.velocities - whole.spectra[0].velocities(slice(1))[0, channel]))
        for channel in (100, 150)
    )
    np.testing.assert_allclose(cube.data[one, 4:-4, 4:-4], full.data[one, 4:-4, 4:-4], atol=1e-4)
    assert np.nanmax(cube.noise[one] / full.noise[one]) > 1.3
    assert 0.55 < np.isfinite(cube.data[half]).sum() / np.isfinite(full.data[half]).sum() < 0.68


def test_the_bytes_depend_on_neither_threads_nor_slabs(monkeypatch):
    samples, _ = calibrated()
    with using(threads=1):
        alone = encode_cube(model_cube(subtract_baseline(samples)))
    monkeypatch.setattr(cubes, "_SLAB_VALUES", 50_000)
    with using(threads=3):
        assert encode_cube(model_cube(subtract_baseline(samples))) == alone


def test_the_axis_is_the_one_asked_for_and_a_huge_cube_is_refused():
    line = Line.of("HI", velocities=(-60, 50), channel_width=10)
    cube = reduce_line(lines.observed(scene := lines.field(2), line, channels=1024))
    np.testing.assert_allclose(cube.velocities, np.arange(-60, 51, 10))
    assert np.nanmean(cube.data) == pytest.approx(
        np.nanmean(lines.LineSky.of(scene)(*cube.grid.centres(), cube.velocities[:, None, None])),
        rel=0.02,
    )
    with pytest.raises(SkymapError, match=r"over the limit of 500,000,000.*--channel-width"):
        model_cube(subtract_baseline(blank()), pixel=0.004)


@pytest.mark.parametrize("scale", [1.0, -1.0, 2.7, 0.4])
def test_rebinning_keeps_a_lines_area(scale):
    line = bell(np.arange(100.0) - 50, 4)[None].astype(np.float32)
    new, variance = rebin(line, np.array([50.3]), np.array([scale]), np.arange(-200.0, 200))
    assert np.nansum(new) * abs(scale) == pytest.approx(line.sum(), rel=1e-3)
    assert 0 < variance[0] <= 1


@pytest.mark.parametrize("pattern", ["raster", "daisy", "nodding"])
def test_the_goals_hold_on_a_simulated_field(pattern):
    scene = lines.field(41, pattern=pattern, petals=40, spacing=0.3 if pattern == "raster" else 0.2)
    found = lines.scores(reduce_line(lines.observed(scene)), scene)
    assert found["gas"] == pytest.approx(1, abs=0.05)
    assert abs(found["velocity"]) < 0.2
    assert 0.92 < found["cloud"] < 1.06
    assert 0.90 < found["galaxy"] < 1.08
    assert 0.9 < found["errors"] < 1.1
    if pattern == "raster":
        assert (found["rms"] < 0.7, found["worst"] < 3.2, found["filled"] > 0.97) == (True,) * 3


def test_spectral_cube_takes_the_file_unchanged(tmp_path):
    spectral_cube = pytest.importorskip("spectral_cube")
    samples = apply_flux_scale(subtract_baseline(calibrated(size=4)[0]), FluxScale((200.0,)))
    (path := tmp_path / "cube.fits").write_bytes(encode_cube(cube := model_cube(samples)))
    theirs = spectral_cube.SpectralCube.read(path)
    np.testing.assert_allclose(theirs.spectral_axis.to_value("km/s"), cube.velocities, atol=1e-6)
    assert (str(theirs.unit), theirs.beam.major.value) == ("Jy / beam", pytest.approx(cube.beam))
    assert 100 < np.nanmax(cube.data) < 200


def test_the_real_spectra_have_their_right_values(shared):
    with pytest.warns(UserWarning, match="spur"):
        rows = lines.real_rows(shared / "real/spectra")
    assert [row for row in rows if row.holds is False] == []
