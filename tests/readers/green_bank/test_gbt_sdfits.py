"""The GBT's SDFITS files."""

import gzip
import tracemalloc

import fitsio
import numpy as np
import pytest
from astropy.coordinates import FK4, SkyCoord
from numpy.lib.recfunctions import drop_fields

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.common import binary_table
from skymap_cli.readers.detect import Reading, read_raw, survey_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import Settings, reduce
from tests.readers import made_gbt
from tests.readers.made import calibrated, saved, with_warnings
from tests.readers.made_gbt import BEAM, DIODE, assert_true_to_the_sky, gbt_rows, write_gbt


@pytest.fixture
def path(tmp_path):
    return tmp_path / "gbt"


def test_a_switching_diode_gives_kelvins(path):
    rows = gbt_rows().ravel()
    write_gbt(path, rows[np.random.default_rng(0).permutation(len(rows))])
    samples = calibrated(path, unit="K")
    assert_true_to_the_sky(samples)
    assert_true_to_the_sky(calibrated(path), 1 / DIODE)
    (observation,) = samples.observations
    assert (observation.telescope, observation.channels) == ("GBT", "XX1+YY1")
    assert (samples.beam, samples["SCAN"][-1]) == (pytest.approx(BEAM), 14)
    middle = (made_gbt.MJD - observation.mjd) * 86400 + made_gbt.INTERVAL / 2
    assert samples["TIME"][0] == pytest.approx(middle, abs=1e-4)


def test_crval4_names_the_polarisation_and_cross_products_go(path):
    (raw,) = read_raw(write_gbt(path, gbt_rows(), gbt_rows(gain=-1, CRVAL4=[[-7], [-8]], PLNUM=2)))
    xx, yy = raw.channels
    assert (xx.name, yy.name) == ("XX1", "YY1")
    assert np.median(xx.step / yy.step) == pytest.approx(5 / 3, rel=1e-3)


def test_the_step_follows_the_gain_and_not_its_own_noise(path):
    rows = gbt_rows(noise=1e-3)
    gain = 1 + 0.1 * np.sin(np.linspace(0, 4, len(rows)))
    (steady,) = read_raw(write_gbt(path, rows))
    rows["DATA"] *= gain[:, None, None, None]
    (drifting,) = read_raw(write_gbt(path, rows))
    # One integration's step errs by 0.4%.
    assert np.std(steady.channels[0].step) / steady.channels[0].step.mean() < 0.001
    assert np.std(drifting.channels[0].step / steady.channels[0].step / gain) < 0.002


def test_the_step_follows_a_gain_that_is_set_for_each_scan(path):
    rows = gbt_rows(noise=3e-4)
    rows["DATA"] *= np.random.default_rng(0).normal(1, 0.05, 99)[rows["SCAN"]][..., None]
    (raw,) = read_raw(write_gbt(path, rows))
    ratio = raw.channels[0].step / rows["DATA"][:, 1, 0].mean(axis=1)
    ratio *= made_gbt.SYSTEM + made_gbt.sky(raw.ra, raw.dec)
    assert np.std(ratio) / ratio.mean() < 0.002


@pytest.mark.parametrize("unit", ["Counts", "Ta"])
def test_scattered_blank_channels_cost_no_sample(path, unit):
    rows = gbt_rows(256, noise=1e-3, TUNIT7=unit)[:, :, : 1 + (unit == "Counts")]
    if unit == "Ta":
        rows["DATA"] = made_gbt.sky(rows["CRVAL2"], rows["CRVAL3"])[..., None] + np.arange(256) / 50
        rows["DATA"] += np.random.default_rng(0).normal(0, 0.01, rows["DATA"].shape)
    rows["DATA"][np.random.default_rng(0).random(rows["DATA"].shape) < 0.03] = np.nan
    samples = calibrated(write_gbt(path, rows), unit="K")
    assert samples.good.all()
    assert_true_to_the_sky(samples)


def test_banks_are_joined_side_by_side(tmp_path):
    write_gbt(tmp_path / "A", gbt_rows(IFNUM=19), gbt_rows(64, IFNUM=42, CRVAL1=1.6e9))
    write_gbt(tmp_path / "B", gbt_rows(feed=2, diode=3.0, gain=0.4, IFNUM=19, seed=1))
    saved(tmp_path, "[header]\ncreated = today\n", "A.index")
    (first,) = read_raw(sorted(tmp_path.iterdir()))
    assert [(c.name, c.frequency) for c in first.channels[::2]] == [("XX1", 1400), ("XX2", 1600)]
    (second,) = read_raw(tmp_path, Reading(feed=2))
    assert (first.feed, second.feed) == (1, 2)
    assert_true_to_the_sky(calibrate(second), 1 / 3.0)
    for raw in read_raw(tmp_path, Reading(feed="all")):
        assert_true_to_the_sky(calibrate(raw), 1 / DIODE)
        assert_true_to_the_sky(calibrate(raw, Calibration(unit="K")))
    assert [c.name for c in read_raw(tmp_path, Reading(band=2))[0].channels] == ["XX2", "YY2"]
    with pytest.raises(SkymapError, match=r"no --band 3.*IFNUM 19, 42"):
        read_raw(tmp_path, Reading(band=3))
    with pytest.raises(SkymapError, match="no --feed 3; choose all or one of 1-2"):
        read_raw(tmp_path, Reading(feed=3))


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"gain": 0}, "has no signal"), ({"noise": 1e-2}, "noise"), ({"diode": 0}, "shows no diode")],
)
def test_a_broken_feed_is_dropped(path, fault, words):
    write_gbt(path, gbt_rows(), gbt_rows(feed=2, seed=1, **fault))
    raws, said = with_warnings(read_raw, path, Reading(feed="all"))
    assert [raw.feed for raw in raws] == [1] and "dropped feed 2" in said and words in said


def test_other_procedures_are_passed_over_and_listed(path):
    peak = gbt_rows(64, later=-500, SCAN=5, OBSMODE="Peak:NONE:TPWCAL", PROCSCAN="", PROCSEQN=1)
    again = gbt_rows(later=900, OBJECT="3C 286")
    again["SCAN"] += 30
    write_gbt(path, peak[:9], again, gbt_rows())
    survey, said = with_warnings(survey_raw, path)
    held = [(each["scans"], each["procedure"], each["map"]) for each in survey.contents]
    assert held == [
        ("5", "Peak", False),
        ("20-34", "RALongMap", True),
        ("50-64", "RALongMap", True),
    ]
    assert len(survey.observations) == 2 and "see --object" in said
    assert [raw.object_name for raw in read_raw(path, Reading(object="3c286"))] == ["3C 286"]
    assert read_raw(path, Reading(scan_numbers=((1, 25),)))[0].scan.max() == 5
    with pytest.raises(SkymapError, match=r"holds Peak of quasar \(scan 5\), not a map"):
        read_raw(path, Reading(scan_numbers=((5, 5),)))
    with pytest.raises(SkymapError, match=r"only one row of RALongMap"):
        read_raw(path, Reading(scan_numbers=((21, 21),)))
    with pytest.raises(SkymapError, match=r"no scan that.*3C 286 \(scans 50-64\)"):
        read_raw(path, Reading(object="M31"))


@pytest.mark.parametrize("label", ["OFF", "Unknown"])
def test_reference_scans_are_no_rows(path, label):
    rows = gbt_rows(OBSMODE="RALongMapWithReference:NONE:TPWCAL", PROCSCAN=label[3:] and label)
    reference = rows["SCAN"] % 7 == 6
    rows["PROCSCAN"][reference], rows["CRVAL2"][reference] = label, 210.0
    samples = calibrated(write_gbt(path, rows), unit="K")
    assert samples["SCAN"][-1] + 1 == 12 and samples["RA"].min() > 214


def test_a_repeated_map_is_another_observation(tmp_path):
    paths = [write_gbt(tmp_path / f"{day}", gbt_rows(later=86400 * day)) for day in (1, 0)]
    assert [raw.mjd for raw in read_raw(paths)] == [60001, 60000]


def test_rows_that_are_not_counted_are_still_one_map(path):
    survey = survey_raw(write_gbt(path, gbt_rows(PROCSEQN=1)))
    assert [each["scans"] for each in survey.contents] == ["20-34"]
    assert [raw.scan.max() for raw in survey.observations] == [14]


def test_another_observatorys_format_is_named(path):
    fitsio.write(path, gbt_rows().ravel()[:2], extname="SUBINT")
    with pytest.raises(SkymapError, match="is PSRFITS, a pulsar's data, which skymap cannot read"):
        read_raw(path)


def test_each_row_has_its_own_frame(path):
    rows = gbt_rows()
    time, ra, dec, row = made_gbt.raster()
    place = SkyCoord(ra, dec, unit="deg", frame="fk5")
    old, mjd = place.transform_to(FK4()), made_gbt.MJD + (time + made_gbt.INTERVAL / 2) / 86400
    frames = [
        ("GLON", "", 0, place.galactic.l.deg, place.galactic.b.deg),
        ("RA", "FK4", 1950, old.ra.deg, old.dec.deg),
        ("AZ", "", 0, *made_gbt.horizontal(ra, dec, mjd)),
    ]
    for number, frame in enumerate(frames):
        own = row % 4 == number
        for key, value in zip(
            ("CTYPE2", "RADESYS", "EQUINOX", "CRVAL2", "CRVAL3"), frame, strict=True
        ):
            rows[key][own] = value[own, None, None] if np.ndim(value) else value
    (raw,) = read_raw(write_gbt(path, rows))
    assert separation(raw.ra, raw.dec, ra, dec).max() < 0.1 / 3600
    with pytest.raises(SkymapError, match="ELON"):
        read_raw(write_gbt(path, gbt_rows(CTYPE2="ELON")))
    assert (
        "took it for J2000" in with_warnings(read_raw, write_gbt(path, gbt_rows(CTYPE2="????")))[1]
    )


@pytest.mark.parametrize(("unit", "called"), [("Tmb", "K"), ("Ta*", "K"), ("Jy", "Jy/beam")])
def test_calibrated_files_pass_as_they_are(tmp_path, unit, called):
    rows = gbt_rows(TUNIT7=unit, TSYS=20.0)[:, :, :1]
    rows["DATA"] = made_gbt.sky(rows["CRVAL2"], rows["CRVAL3"])[..., None] - 0.1
    rows["DATA"] += np.random.default_rng(0).normal(0, 0.005, rows["DATA"].shape)
    rows["TSYS"][:24] = 40
    samples = calibrated(*(write_gbt(tmp_path / f"pol{n}", rows[:, n]) for n in (0, 1)))
    assert_true_to_the_sky(samples)
    assert (samples.unit, samples.observations[0].channels) == (called, "XX1+YY1")
    assert samples["DUMPS"][0] / samples["DUMPS"][-1] == pytest.approx(0.25)


def test_with_no_diode_counts_are_called_counts(path):
    write_gbt(path, gbt_rows(OBSMODE="DecLatMap:NONE:TPNOCAL", TCAL=1.0)[:, :, :1])
    samples, said = with_warnings(calibrated, path)
    assert samples.unit == "count" and "counts" in said
    assert_true_to_the_sky(samples, samples["SIGNAL"].min() / made_gbt.SYSTEM)


def test_spurs_edges_blanks_and_the_other_frequency_are_left_out(path):
    rows = gbt_rows(256, VSPRVAL=16.0, VSPDELT=8.0, VSPRPIX=128.0)
    wild = np.random.default_rng(1).uniform(0, 1e10, (*rows.shape, 1))
    rows["DATA"][..., ::8] = rows["DATA"][..., :25] = wild
    rows["DATA"][100, 0, 1] = rows["DATA"][200] = np.nan
    write_gbt(path, rows, gbt_rows(gain=3, SIG="F"))
    samples, said = with_warnings(calibrated, path, reading=Reading(flag_channels=False), unit="K")
    assert np.flatnonzero(~samples.good).tolist() == [100, 200] and "2 samples" in said
    assert_true_to_the_sky(samples)


def test_constants_may_be_keywords_and_the_file_gzipped(path):
    write_gbt(path, drop_fields(gbt_rows().ravel(), ("TCAL", "OBSMODE", "FEED", "SIG")))
    with fitsio.FITS(path, "rw") as hdus:
        hdus[1].write_keys({"TCAL": DIODE, "OBSMODE": "RALongMap"})
    path.write_bytes(gzip.compress(path.read_bytes(), 1))
    assert_true_to_the_sky(calibrated(path, unit="K"))


def test_an_option_of_no_use_is_warned_of(path):
    reading = Reading(frequency=5000.0, site=(1, 2, 3), feed=1)
    assert (
        "--frequency, --site are ignored"
        in with_warnings(read_raw, write_gbt(path, gbt_rows()), reading)[1]
    )


def test_spectra_are_not_held_in_memory(path, monkeypatch):
    write_gbt(path, rows := gbt_rows(2048))
    monkeypatch.setattr(binary_table, "CHUNK_BYTES", 2**18)
    tracemalloc.start()
    samples = calibrated(path, unit="K")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < rows.nbytes / 4
    assert_true_to_the_sky(samples)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gdigs-testdata.fits", r"OffOn of W43G \(scans 6-7\), not a map"),
        ("AGBT22A_325_15.raw.vegas.B.fits", "Track of VANE.*Nod of .*not a map"),
        ("TGBT17A_506_11.raw.vegas.A_truncated_rows.fits", "only one row of DecLatMap of NGC6946"),
    ],
)
def test_real_fragments_are_described_and_refused(shared, name, words):
    path = shared / "real/gbt/sdfits" / name
    with pytest.raises(SkymapError, match=words):
        read_raw(path)
    assert survey_raw(path).contents[0]["telescope"] == "GBT"


def test_real_elevations_lose_their_refraction(shared, path):
    rows = fitsio.read(shared / "real/gbt/sdfits/AGBT22A_325_15.raw.vegas.A.fits")
    rows = rows[(rows["SCAN"] > 282) & (rows["FEED"] == 9)]
    rows["OBSMODE"], rows["FRONTEND"] = "RALongMap", ""
    fitsio.write(path, rows, extname="SINGLE DISH", header={"TELESCOP": "NRAO_GBT"})
    (expected,) = read_raw(path, Reading(flag_channels=False))
    rows["CTYPE2"], rows["CRVAL2"], rows["CRVAL3"] = "AZ", rows["AZIMUTH"], rows["ELEVATIO"]
    fitsio.write(path, rows, extname="SINGLE DISH", header={"TELESCOP": "NRAO_GBT"}, clobber=True)
    (raw,) = read_raw(path, Reading(flag_channels=False))
    # The air raises them by 39″.
    assert separation(raw.ra, raw.dec, expected.ra, expected.dec).max() < 3 / 3600


@pytest.mark.parametrize("name", ["gbt-map", "galactic", "b1950"])
def test_the_shared_faults(shared, name):
    raws = read_raw(shared / f"faults/{name}.sdfits")
    skymap, said = with_warnings(reduce, raws, Settings(calibration=Calibration(beam=0.7511)))
    source = measure(skymap)
    assert ("1 sample with no usable signal" in said) == (name == "gbt-map")
    assert not source["FLAGS"][0]
    assert separation(source["RA"][0], source["DEC"][0], 215.2306, 12.2498) < 0.05 * 0.7511
    assert source["FLUX"][0] == pytest.approx(0.3, rel=0.05)
