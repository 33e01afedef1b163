"""Damage that CFITSIO would take badly is caught before it, or cleared up after it."""

import pytest

from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.model.errors import SkymapError
from tests.formats.made import made_samples


def with_card(data, old, new):
    at = data.index(old)
    return data[:at] + new.ljust(80) + data[at + 80 :]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"NAXIS2  =", b"NAXIS2  = 99999999999", "cut off"),
        (b"NAXIS2  =", b"NAXIS2  = -1", "damaged FITS header"),
        (b"TFORM3  =", b"TFORM3  = 'PE(9)'", "damaged FITS table"),
        (b"TTYPE3  =", b"TTYPE3  = 'OTHER'", "no usable TIME"),
        (b"XTENSION=", b"XTENSION= 'IMAGE'", "damaged"),
        (b"SKYMAPV =", b"SKYMAPV = 2", "upgrade skymap"),
        (b"SKYMAPV =", b"", "not a skymap file"),
    ],
)
def test_a_bad_card_is_named_for_what_it_is(tmp_path, old, new, cause):
    (tmp_path / "in.fits").write_bytes(with_card(encode_samples(made_samples()), old, new))
    with pytest.raises(SkymapError, match=cause):
        read_samples(str(tmp_path / "in.fits"))


def test_two_files_joined_are_not_taken_for_the_first(tmp_path):
    (tmp_path / "in.fits").write_bytes(encode_samples(made_samples()) * 2)
    with pytest.raises(SkymapError, match="two files joined"):
        read_samples(str(tmp_path / "in.fits"))


def test_a_garbled_card_does_not_spoil_the_next_file(tmp_path):
    sound = encode_samples(made_samples())
    (tmp_path / "in.fits").write_bytes(with_card(sound, b"EXTEND  =", b"REMARK  = 1\xc8"))
    assert encode_samples(read_samples(str(tmp_path / "in.fits"))) == sound
