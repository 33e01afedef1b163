"""A flux scale applied to finished data, against the same scale applied at the start."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.model.raw import FluxScale
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.fluxcal import apply_flux_scale
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import reduce
from tests.stages.phot.fields import QUICK, mapped, observed

SOURCE, FIELD = (0.2, -0.1, 0.3), {"size": 8}
SCALE = FluxScale((64.0,), error=0.03)


@pytest.mark.parametrize("restore", [False, True])
def test_every_layer_column_and_error_is_that_of_a_new_reduction(restore):
    late = apply_flux_scale(mapped(SOURCE, restore=restore, **FIELD)[0], SCALE)
    settings = replace(QUICK, calibration=Calibration(jy_per_unit=SCALE), restore=restore)
    with collected_warnings():
        early = reduce([observed(SOURCE, **FIELD)[0]], settings)
    assert (late.unit, late.cal_err) == (early.unit, early.cal_err) == ("Jy/beam", 0.03)
    for name in ("image", "weight", "scale", *["noise"] * restore):
        np.testing.assert_allclose(getattr(late, name), getattr(early, name), 1e-3, 1e-4)
    for name, column in early.samples.columns.items():
        np.testing.assert_allclose(late.samples[name], column, 1e-3, 1e-4, err_msg=name)
    found, expected = measure(late), measure(early)
    for name in ("FLUX", "FLUX_ERR", "FLUX_CAL_ERR", "AP_FLUX"):
        assert found[name] == pytest.approx(expected[name], rel=1e-3)


def test_the_average_of_two_channels_takes_the_harmonic_mean_with_or_without_samples():
    skymap, _ = mapped(SOURCE, **FIELD)
    scale = FluxScale((30.0, 60.0), ("XX1", "YY1"))
    for each in (skymap, replace(skymap, samples=None)):
        assert np.nanmax(apply_flux_scale(each, scale).image) == pytest.approx(
            40 * np.nanmax(skymap.image)
        )
    signal = apply_flux_scale(skymap.samples, scale)["CALIBRATED"]
    assert signal == pytest.approx(40 * skymap.samples["CALIBRATED"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"unit": "K"}, "same unit"),
        ({"channels": ("XX1",)}, "same --channel"),
        ({"telescope": "GreenBank-40ft"}, "that dish"),
        ({"factors": (1e33,)}, "impossibly bright"),
    ],
)
def test_a_scale_for_other_data_is_refused(changes, words):
    with pytest.raises(SkymapError, match=words):
        apply_flux_scale(mapped(SOURCE, **FIELD)[0], replace(SCALE, **changes))
