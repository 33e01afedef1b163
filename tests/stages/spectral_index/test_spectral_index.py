"""Indices from a table of exact fluxes."""

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.model.sources import SourceFlag
from skymap_cli.stages.spectral_index import with_indices


def table(**changes):
    """Two unnamed sources at two frequencies, and a faint neighbour of the first at the higher."""
    flux = np.array([4.0, 1.0, 0.1, 2.0, 2.0])
    columns = {
        "MAP": ["low", "low", "high", "high", "high"],
        "NAME": [""] * 5,
        "UNIT": ["Jy"] * 5,
        "RA": [10.0, 12.0, 10.3, 12.01, 10.01],
        "DEC": [0.0] * 5,
        "BEAM": [0.8, 0.8, 0.2, 0.2, 0.2],
        "FREQUENCY": [1e3, 1e3, 4e3, 4e3, 4e3],
        "FLUX": flux,
        "FLUX_ERR": 0.03 * flux,
        "FLUX_CAL_ERR": 0.04 * flux,
        "FLAGS": [0] * 5,
    }
    return {name: np.array(values) for name, values in (columns | changes).items()}


def test_each_source_has_its_index_with_the_error_of_both_flux_scales():
    found = with_indices(table())
    np.testing.assert_allclose(found["INDEX"], [-0.5, 0.5, np.nan, 0.5, -0.5])
    assert found["INDEX_ERR"][0] == pytest.approx(0.05 * 2**0.5 / np.log(4))


def test_there_is_no_index_without_two_detections_two_bands_or_janskys():
    unseen = with_indices(table(FLAGS=[0, 0, 0, 0, int(SourceFlag.NOT_DETECTED)]))
    assert np.isnan(unseen["INDEX"]).tolist() == [True, False, True, False, True]
    assert "INDEX" not in with_indices(table(FREQUENCY=[1400.0, 1400, 1420, 1420, 1420]))
    with pytest.warns(SkymapWarning, match="needs janskys"):
        assert np.isnan(with_indices(table(UNIT=["diode"] * 5))["INDEX"]).all()
