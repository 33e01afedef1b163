"""What may be written over."""

import pytest
from astropy.io import fits

from skymap_cli.formats.samples import encode_samples
from skymap_cli.formats.streams import check_output, write_output
from skymap_cli.model.errors import SkymapError
from tests.formats.made import made_samples


def test_in_an_input_folder_only_an_earlier_output_may_be_replaced(tmp_path):
    fits.PrimaryHDU().writeto(tmp_path / "scan.fits")
    (tmp_path / "out.fits").write_bytes(encode_samples(made_samples()))
    check_output(str(tmp_path / "out.fits"), [str(tmp_path)])
    write_output(str(tmp_path / "out.fits.gz"), encode_samples(made_samples()))
    check_output(str(tmp_path / "out.fits.gz"), [str(tmp_path)])
    with pytest.raises(SkymapError, match="is also an input"):
        check_output(str(tmp_path / "scan.fits"), [str(tmp_path)])
