"""`skymap calibrate` as a process."""

import gzip
import re

import numpy as np
import pytest

from skymap_cli.formats.samples import read_samples
from tests.readers import made
from tests.support import assert_valid_fits, skymap


def test_a_gzipped_pipe_gives_the_bytes_of_a_file(tmp_path):
    source, output = made.saved(tmp_path, made.export(), "b[1].txt"), tmp_path / "out.fits"
    assert skymap("calibrate", source, "-o", output).stderr == ""
    assert (
        skymap("calibrate", stdin=gzip.compress(source.read_bytes())).stdout == output.read_bytes()
    )
    assert_valid_fits(output)


def test_several_formats_are_appended_in_janskys(tmp_path):
    raw, output = made.observed(seed=1), tmp_path / "out.fits"
    sdfits = made.write_sdfits(tmp_path / "a", made.sdfits_rows(made.observed()))
    table = made.csv_text(made.table_columns(raw)).replace("yy,xx", "a,xx1")
    options = ["--channel", "XX1", "--beam", 0.75, "--jy-per-unit", 2, "--exclude", "1420:1421"]
    options += ["--column", "signal=a,signal=xx1", "--date", "2024-02-03", "--telescope", "Mine"]
    skymap("calibrate", made.saved(tmp_path, table), sdfits, *options, "-o", output)
    samples = read_samples(str(output))
    first, second = samples.observations
    assert (first.telescope, first.mjd, second.frequency) == ("Mine", 60343, 1385.9375)
    assert samples.unit == "Jy/beam"
    expected = 2 * made.calibrated(sdfits, channel="XX1")["SIGNAL"]
    np.testing.assert_allclose(samples.split()[1]["SIGNAL"], expected)


def test_an_error_names_the_file_and_the_way_out(tmp_path):
    source = made.saved(
        tmp_path, re.sub(r" 1( +\d+ +0 +\S+\n)", r"-1\1", made.export()), "dead.txt"
    )
    (line,) = skymap("calibrate", source, status=1).stderr.splitlines()
    assert "dead.txt: no usable noise diode" in line and "--cal none" in line


@pytest.mark.parametrize(
    "option",
    ["--jy-per-unit=nan", "--jy-per-unit=2,-1", "--exclude=1422:1419", "--column=power=3"],
)
def test_bad_values_are_usage_errors(option):
    assert option.partition("=")[0] in skymap("calibrate", option, status=2).stderr
