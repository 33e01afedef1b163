"""Sound files of senseless data never reach a kernel that cannot take them."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.formats.maps import read_map
from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.model.samples import Flag
from tests.unattended.in_process import invoke, result_or_clear_error


def rows(samples, kept):
    return replace(samples, columns={k: v[kept] for k, v in samples.columns.items()})


def signal(samples, values):
    values = np.broadcast_to(values, len(samples)).astype(float)
    return samples.updated({"SIGNAL": values, "CALIBRATED": values})


def positions(samples, ra, dec):
    ra, dec = (np.broadcast_to(each, len(samples)).astype(float) for each in (ra, dec))
    return samples.updated({"RA": ra, "RA_RAW": ra, "DEC": dec, "DEC_RAW": dec})


def flagged(samples, bad):
    marked = samples.updated({"FLAG": np.where(bad, int(Flag.BAD_SIGNAL), 0)})
    return signal(marked, np.where(bad, np.nan, samples["SIGNAL"]))


DEGENERATE = {
    "zero signal": lambda s: signal(s, 0.0),
    "constant signal": lambda s: signal(s, 3.7),
    "noiseless ramp": lambda s: signal(s, s["TIME"]),
    "one spike": lambda s: signal(s, np.arange(len(s)) == 300),
    "two levels": lambda s: signal(s, np.arange(len(s)) % 2),
    "huge signal": lambda s: signal(s, s["SIGNAL"] * 1e27),
    "tiny signal": lambda s: signal(s, s["SIGNAL"] * 1e-40),
    "one sample": lambda s: rows(s, slice(1)),
    "three samples": lambda s: rows(s, slice(3)),
    "one scan": lambda s: rows(s, s["SCAN"] == 5),
    "two scans": lambda s: rows(s, s["SCAN"] < 2),
    "one scan number": lambda s: s.updated({"SCAN": s["SCAN"] * 0}),
    "a scan a sample": lambda s: s.updated({"SCAN": np.arange(len(s))}),
    "one time": lambda s: s.updated({"TIME": s["TIME"] * 0}),
    "one position": lambda s: positions(s, 10.0, 20.0),
    "one line": lambda s: positions(s, s["RA"], 20.0),
    "on the pole": lambda s: positions(s, s["RA"], 90.0),
    "far apart": lambda s: positions(s, s["RA"] * 20 % 360, (s["DEC"] - 12) * 20),
    "all flagged": lambda s: flagged(s, np.ones(len(s), dtype=bool)),
    "one unflagged": lambda s: flagged(s, np.arange(len(s)) != 100),
    "every other flagged": lambda s: flagged(s, np.arange(len(s)) % 2 == 0),
    "one scan flagged": lambda s: flagged(s, s["SCAN"] == 7),
}


@pytest.mark.parametrize("case", DEGENERATE)
@pytest.mark.parametrize(
    "chain", ["bgsub delay rfisub surface phot", "delay", "rfisub", "surface phot"]
)
def test_each_stage_gives_a_result_or_a_clear_error(stages, tmp_path, case, chain):
    source = tmp_path / "in.fits"
    samples = DEGENERATE[case](read_samples(str(stages["calibrate"])))
    source.write_bytes(encode_samples(samples))
    for stage in chain.split():
        output = tmp_path / f"{stage}.fits"
        options = ["--pixel", 0.25] if stage == "surface" else []
        if not result_or_clear_error(stage, source, *options, output=output):
            return
        if stage != "phot":
            assert len(read_samples(str(output))) == len(samples)
        if stage == "surface":
            assert np.isfinite(read_map(str(output)).image).any(), "a blank map is no result"
        source = output


def test_a_constant_signal_maps_to_that_constant(stages, tmp_path):
    source, output = tmp_path / "in.fits", tmp_path / "map.fits"
    source.write_bytes(encode_samples(signal(read_samples(str(stages["calibrate"])), 3.7)))
    assert result_or_clear_error("surface", source, "--pixel", 0.25, output=output)
    image = read_map(str(output)).image
    assert image[np.isfinite(image)] == pytest.approx(3.7, rel=1e-5)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("SIGNAL", np.nan),
        ("RA", np.inf),
        ("DUMPS", 0),
        ("RFI_WEIGHT", 0),
        ("NOISE2D", -1),
        ("SCAN", -5),
    ],
)
def test_a_value_that_no_stage_writes_is_refused_by_name(stages, tmp_path, column, value):
    samples = read_samples(str(stages["rfisub"]))
    samples[column][: np.flatnonzero(samples.good)[0] + 1] = value
    (tmp_path / "in.fits").write_bytes(encode_samples(samples))
    result = invoke("surface", tmp_path / "in.fits", "-o", tmp_path / "out.fits")
    assert result.exit_code == 1 and f"in.fits: {column} " in result.stderr


def test_a_flag_does_not_hide_a_value_that_a_rerun_would_use(stages, tmp_path):
    samples = read_samples(str(stages["rfisub"]))
    samples["FLAG"][50], samples["CALIBRATED"][50] = Flag.EXCISED, np.nan
    (tmp_path / "in.fits").write_bytes(encode_samples(samples))
    result = invoke("bgsub", tmp_path / "in.fits", "-o", tmp_path / "out.fits")
    assert result.exit_code == 1 and "in.fits: CALIBRATED " in result.stderr
