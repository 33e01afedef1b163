"""Each observation gets a name of its own."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skymap_cli.batch.names import output_names


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a/crab.txt", "a/moon.raw.txt.gz", "a/3C48/"], ["crab", "moon.raw", "3C48"]),
        (["mon/crab.txt", "tue/crab.txt", "tue/moon.txt"], ["mon_crab", "tue_crab", "moon"]),
        (["a/crab.txt", "a/crab.fits"], ["crab.txt", "crab.fits"]),
        (["a/crab.txt", "b/CRAB.txt"], ["a_crab", "b_CRAB"]),
        (["/1/raw/crab.txt", "/2/raw/crab.txt"], ["1_raw_crab", "2_raw_crab"]),
    ],
)
def test_names_are_short_and_grow_only_where_they_collide(paths, names):
    assert output_names([[path] for path in paths]) == names


_PART = st.sampled_from(["a", "A", "a_a", "a.txt", "a.fits", "a.txt.gz", ".gz", "é" * 120])
_PATH = st.lists(_PART, min_size=1, max_size=3).map(lambda parts: "/" + "/".join(parts))


@given(st.lists(st.lists(_PATH, min_size=1, max_size=2).map(tuple), unique=True, max_size=12))
def test_names_differ_fit_a_file_system_and_ignore_the_order(observations):
    names = output_names(observations)
    assert len({name.casefold() for name in names}) == len(observations)
    assert all(0 < len(name.encode()) <= 200 and "/" not in name for name in names)
    assert output_names(observations[::-1]) == names[::-1]
