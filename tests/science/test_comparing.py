"""A goal for spectral indices that is known to be missed."""

import warnings

import pytest

from tools.validation.comparing import index_errors


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="one index of sixteen is 0.156 out")
def test_the_worst_index_is_right():
    with warnings.catch_warnings(action="ignore"):
        assert max(map(abs, index_errors(103))) <= 0.06
