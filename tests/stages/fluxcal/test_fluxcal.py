"""The calibrators' models, and the factors made from them."""

from dataclasses import replace
from math import nan

import numpy as np
import pytest

from skymap_cli.formats.fluxscale import encode_flux_scale, read_flux_scale
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.fluxcal import compare, flux_scale
from skymap_cli.stages.fluxcal.calibrators import CALIBRATORS
from tests.stages.phot.fields import observed

MODELS = {each.position.name: each for each in CALIBRATORS}
MJD_2015 = 57023.0


def table(**changes):
    """Cyg A, a little off its position, measured at 20 ± 0.1."""
    row = {"NAME": "", "OBJECT": "", "RA": 299.9, "DEC": 40.7, "BEAM": 0.75, "SNR": 500.0}
    row |= {"FLUX": 20.0, "FLUX_ERR": 0.1, "FLAGS": 0, "METHOD": "fit", "UNIT": "diode"}
    row |= {"TELESCOPE": "GreenBank-20", "CHANNEL": "XX1", "FREQUENCY": 1400.0, "MJD": MJD_2015}
    return {name: np.array([value]) for name, value in (row | changes).items()}


@pytest.mark.parametrize(
    ("name", "flux"), [("Cas A", 1745.7), ("Cyg A", 1553.2), ("Tau A", 825.7), ("Vir A", 213.1)]
)
def test_the_models_at_1400_mhz_in_2015(name, flux):
    found, error = MODELS[name].flux(1400.0, 2015.0)
    assert found == pytest.approx(flux, abs=0.06)
    assert 0.01 < error < 0.013


@pytest.mark.parametrize(
    ("name", "frequency", "year", "words"),
    [
        ("Vir A", 9000, 2015, "far from L band"),
        ("Cas A", 1400, 1995, "extrapolated"),
        ("Cas A", 1400, 2024, "extrapolated"),
    ],
)
def test_a_model_warns_where_it_is_unsure(name, frequency, year, words):
    with pytest.warns(SkymapWarning, match=words):
        MODELS[name].flux(frequency, year)


def test_a_calibrator_is_known_by_its_position_before_its_name():
    scale = flux_scale([compare(table(OBJECT="Cas A"))])
    assert scale.factors == pytest.approx([1553.2 / 20], rel=1e-4)
    assert scale.error == pytest.approx(np.hypot(0.0046 * np.log(10), 0.005), rel=1e-3)
    assert (scale.channels, scale.unit) == (("XX1",), "diode")
    with pytest.raises(SkymapError, match="no known calibrator"):
        compare(table(OBJECT="Cygnus X", DEC=42.0))


def test_a_given_flux_needs_no_model_band_or_date():
    scale = flux_scale([compare(table(DEC=0.0, FREQUENCY=nan, MJD=nan), (50.0, 1.0))])
    assert scale.factors == (2.5,)
    assert scale.error == pytest.approx(np.hypot(0.02, 0.005))


def test_a_scale_is_refused_for_another_dish():
    raw, _ = observed(size=4)
    scale = Calibration(jy_per_unit=flux_scale([compare(table(CHANNEL="YY1+XX1"))]))
    assert calibrate(raw, scale).unit == "Jy/beam"
    with pytest.raises(SkymapError, match="measured with GreenBank-20"):
        calibrate(replace(raw, telescope="GreenBank-40ft"), scale)


def test_only_a_fading_calibrator_needs_a_date():
    assert compare(table(MJD=nan)).known == pytest.approx(1553.2, abs=0.06)
    crab = table(RA=83.6, DEC=22.0, MJD=nan)
    with pytest.raises(SkymapError, match="--date"):
        compare(crab)
    assert compare(crab, mjd=MJD_2015).known == pytest.approx(825.7, abs=0.06)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"UNIT": "Jy"}, "already in Jy"),
        ({"SNR": 3.0}, "not clearly detected"),
        ({"FLUX": nan}, "not clearly detected"),
        ({"FLUX_ERR": 1e-300}, "impossible"),
        ({"FREQUENCY": nan}, "frequency is unknown"),
        ({"FREQUENCY": 2e5}, "no model"),
    ],
)
def test_no_factor_comes_from_an_unfit_measurement(changes, words):
    with pytest.raises(SkymapError, match=words):
        compare(table(**changes))


def test_channels_keep_their_factors_and_repeats_that_disagree_widen_the_error():
    one = compare(table())
    other = replace(one, channel="YY1", measured=10.0)
    scale = flux_scale([one, other, replace(one, measured=22.0)])
    assert scale.channels == ("XX1", "YY1")
    assert scale.factors == pytest.approx([one.known * (1 / 20 + 1 / 22) / 2, one.known / 10])
    assert scale.error == pytest.approx(np.hypot(one.known_error, 1 / 21), rel=1e-3)
    assert flux_scale([compare(table(CHANNEL="YY1+XX1"))]).channels == ()


@pytest.mark.parametrize(
    "change", [{"channel": ""}, {"unit": "K"}, {"telescope": "SRT"}, {"frequency": 1660.0}], ids=str
)
def test_unlike_measurements_are_not_mixed(change):
    one = compare(table())
    with pytest.raises(SkymapError):
        flux_scale([one, replace(one, **change)])


@pytest.mark.parametrize(
    ("name", "flux"),
    [("3C 48", 16.26), ("3C 123", 48.33), ("3C 147", 22.17), ("3C 286", 15.08), ("3C 295", 22.50)],
)
def test_perley_and_butlers_fluxes_at_1400_mhz(name, flux):
    assert MODELS[name].flux(1400.0, nan) == pytest.approx((flux, 0.03), abs=0.006)


def test_a_calibrator_is_known_by_name_with_a_warning_and_only_in_its_band():
    with pytest.warns(SkymapWarning, match="by its name"):
        assert compare(table(OBJECT="3c286_L", DEC=0.0)).calibrator == "3C 286"
    with pytest.raises(SkymapError, match="no known calibrator"):
        compare(table(OBJECT="3C 2860", DEC=0.0))
    with pytest.raises(SkymapError, match="only from 200 to 500"):
        compare(table(RA=50.67, DEC=-37.2, BEAM=5.0))


def test_a_calibrator_that_the_beam_resolves_is_warned_of():
    with pytest.warns(SkymapWarning, match="Tau A is about 8′ across and is resolved"):
        compare(table(RA=83.633, DEC=22.014, BEAM=0.15))


@pytest.mark.filterwarnings("ignore::skymap_cli.model.errors.SkymapWarning")
def test_away_from_l_band_the_error_covers_both_models_and_the_flux_never_jumps():
    flux, error = MODELS["Vir A"].flux(100.0, 2016.0)
    assert flux == pytest.approx(10 ** (2.4466 + 0.8116 - 0.0483))
    assert error > 0.49
    for name in ("Cas A", "Cyg A", "Tau A", "Vir A"):
        fluxes = [MODELS[name].flux(mhz, 2016.0)[0] for mhz in np.geomspace(300, 12000, 1000)]
        assert np.abs(np.diff(np.log(fluxes))).max() < 0.008


def test_one_measurement_does_not_count_twice():
    one = compare(table())
    with pytest.raises(SkymapError, match="inputs 1 and 3 are the same measurement"):
        flux_scale([one, replace(one, measured=20.1), one])


@pytest.mark.parametrize("stated", ["", ', "fractional_error": 0', ', "fractional_error": null'])
def test_an_unknown_error_of_a_scale_is_not_zero(stated, tmp_path):
    (tmp_path / "jy.json").write_text(f'{{"jy_per_unit": 10{stated}}}')
    scale = read_flux_scale(str(tmp_path / "jy.json"))
    assert np.isnan(scale.error)
    assert b'"fractional_error": null' in encode_flux_scale(scale)
