"""Interference by channel."""

import numpy as np
import pytest

from skymap_cli.formats.samples import encode_samples
from skymap_cli.readers.common.interference import ChannelStatistics
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import reduce
from tests.readers import made, made_gbt
from tests.readers.made import with_warnings
from tests.readers.made_discos import sub_scans, write_sub_scans

_ROWS, _NOISE = 600, 0.003
_TIME = np.arange(_ROWS)
_CARRIERS = {
    "steady": np.ones(_ROWS),
    "keyed": _TIME // 37 % 2,
    "one burst": np.abs(_TIME - 100) < 2,
    "fading": np.sin(_TIME / 90) ** 2,
    "on the source": np.exp(-(((_TIME - 300) / 8) ** 2)),
}


def spectra(channels, seed, source=0.02, level=1.0):
    """A steep, rippled and rough bandpass, a diode, and a source with a spectrum of its own."""
    rng, place = np.random.default_rng([seed, channels]), np.linspace(0, 1, channels)
    bandpass = np.exp(-2 * place) * (1 + 0.1 * np.sin(40 * place)) * rng.normal(1, 0.02, channels)
    sky = source * _CARRIERS["on the source"][:, None] * (1 + place) ** -2
    power = 1 + sky + level * 0.08 * (_TIME % 2)[:, None]
    return (power * rng.normal(1, _NOISE, power.shape) - 1 + level) * (bandpass if level else 1)


def flagged(data, level=1):
    statistics = ChannelStatistics(data.shape[1], counts=bool(level))
    for chunk in np.array_split(data, 3):
        statistics.add(chunk.astype("f4"))
    return np.flatnonzero(statistics.bad_channels()).tolist()


@pytest.mark.parametrize("channels", [5, 11, 64, 1024])
@pytest.mark.parametrize(("source", "level"), [(0, 1), (0.02, 1), (300, 1), (0.02, 0)])
def test_clean_spectra_lose_nothing(channels, source, level):
    assert not any(flagged(spectra(channels, seed, source, level), level) for seed in range(8))


@pytest.mark.parametrize("channels", [11, 64, 1024])
@pytest.mark.parametrize("level", [1, 0], ids=["counts", "calibrated"])
@pytest.mark.parametrize("kind", _CARRIERS)
def test_a_carrier_is_found_wherever_it_lies(channels, level, kind):
    for place in (0, channels // 2, channels - 1):
        data = spectra(channels, 0, level=level)
        data[:, place] += 2 * _CARRIERS[kind]
        assert flagged(data, level) == [place]


def test_a_wide_transmitter_and_a_channel_that_is_often_blank():
    data = spectra(1024, 0)
    data[:, 400:430] += 0.05 * _CARRIERS["keyed"][:, None]
    data[::9, 700] = data[:, 800] = data[5] = np.nan
    found = set(flagged(data))
    assert {*range(400, 430), 700} <= found <= {*range(392, 438), 700}


@pytest.mark.parametrize("level", [1, 0], ids=["counts", "calibrated"])
def test_a_carrier_that_drifts_or_leaks(level):
    data = spectra(64, 0, level=level)
    data[_TIME, 5 + _TIME // 30] += 2
    assert flagged(data, level) == list(range(5, 25))
    data, leak = spectra(1024, 0, level=level), np.sinc(np.arange(1024) - 300.3) ** 2
    found = flagged(data + 2 * _CARRIERS["keyed"][:, None] * leak, level)
    assert set(np.flatnonzero(leak > 2 * _NOISE)) <= set(found) and len(found) < 50


def _twenty_metre(path, carrier):
    rows = made.sdfits_rows(made.observed())
    rows["DATA"][:, 26] += carrier * 150 * (np.arange(len(rows)) // 74 % 2)
    return made.write_sdfits(path, rows), "26", "1393.8"


def _gbt(path, carrier):
    rows = made_gbt.gbt_rows(noise=1e-3)
    keyed = np.random.default_rng(0).random((len(rows), 1, 1))
    rows["DATA"][..., 9] += carrier * made_gbt.KELVIN * 5e7 * keyed
    return made_gbt.write_gbt(path, rows), "9", "1404.1"


def _discos(path, carrier):
    return write_sub_scans(path, sub_scans(bins=32, carrier=carrier)), "9", "7102.8"


@pytest.mark.parametrize("band", [1, 2])
def test_only_the_mapped_band_is_spoken_of(tmp_path, band):
    rows = made.sdfits_rows(made.observed(), bands=2)
    rows["DATA"][:, 26] += 15000 * (np.arange(len(rows)) // 74 % 2) * rows["IFNUM"]
    path = made.write_sdfits(tmp_path / "two", rows)
    asked, said = with_warnings(made.calibrated, path, reading=Reading(band=band), band=band)
    unasked, _ = with_warnings(made.calibrated, path, band=band)
    assert ("left out for interference" in said) == (band == 2)
    assert asked.observations[0].left_out == ["", "XX2+YY2 1373.8 MHz"][band - 1]
    assert encode_samples(asked) == encode_samples(unasked)


@pytest.mark.parametrize("write", [_twenty_metre, _gbt, _discos])
def test_a_carrier_100_times_the_source_leaves_its_flux(tmp_path, write):
    def flux(path, **options):
        skymap, said = with_warnings(lambda: reduce(read_raw(path, Reading(**options))))
        return with_warnings(measure, skymap)[0]["FLUX"][0], skymap, said

    clean, _, _ = write(tmp_path / "clean", 0)
    expected, _, _ = flux(clean, flag_channels=False)
    found, _, said = flux(clean)
    assert found == pytest.approx(expected, rel=0.002) and "interference" not in said
    path, channel, frequency = write(tmp_path / "spoilt", 100)
    found, skymap, said = flux(path)
    assert found == pytest.approx(expected, rel=0.02)
    assert f"({channel}) at {frequency} MHz; --no-flag-channels" in said
    assert frequency in skymap.samples.observations[0].left_out
    kept, skymap, _ = flux(path, flag_channels=False)
    assert abs(kept / expected - 1) > 0.1 and not skymap.samples.observations[0].left_out
