"""`skymap info` as a process."""

import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.formats.fluxscale import encode_flux_scale
from skymap_cli.formats.maps import encode_map
from skymap_cli.formats.samples import encode_samples
from skymap_cli.formats.sources import encode_sources
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import concatenate
from skymap_cli.model.scene import Scene
from skymap_cli.model.skymap import Loss
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import simulate
from tests.pictures.made import SOURCE, cleaned, sources
from tests.readers import made_gbt
from tests.support import SAMPLE_DATA, skymap


def described(*arguments, **how):
    done = skymap("info", "--json", *arguments, **how)
    assert done.stderr == ""
    text = done.stdout.decode().replace("}\n{", "},{")
    return json.loads(f"[{text}]", parse_constant=pytest.fail)


def test_a_raw_file_through_a_pipe():
    (facts,) = described(stdin=gzip.compress((SAMPLE_DATA / "raster.raw.txt").read_bytes()))
    (observation,) = facts["observations"]
    assert (facts["kind"], facts["stages"]) == ("raw", [])
    assert (observation["telescope"], observation["pattern"]) == ("GreenBank-20", "raster")
    assert {(c["name"], c["band"]) for c in observation["channels"]} == {("XX1", 1), ("YY1", 1)}
    assert observation["sampling"]["between_scans_beams"] == pytest.approx(0.2, abs=0.01)
    assert observation["sampling"]["meets_nyquist"] is True


def test_every_file_of_ours_is_known_by_its_content(tmp_path):
    contents = [
        encode_map(cleaned()),
        encode_samples(cleaned().samples.before("rfisub")),
        encode_map(replace(cleaned(), samples=None, stacked=2)),
        encode_flux_scale(FluxScale((120.0,)), {}),
        *(encode_sources(sources(), form, cleaned()) for form in ("fits", "csv", "json")),
    ]
    for number, content in enumerate(contents):
        (tmp_path / str(number)).write_bytes(content)
    mapped, samples, stacked, scale, *tables = described(*range(len(contents)), cwd=tmp_path)

    assert mapped["stages"] == ["calibrate", "bgsub", "delay", "rfisub", "surface"]
    peak = {"value": SOURCE.peak, "ra_deg": SOURCE.ra, "dec_deg": SOURCE.dec}
    assert mapped["peak"] == pytest.approx(peak, abs=0.07)
    assert samples["stages"] == ["calibrate", "bgsub", "delay"]
    (observation,) = samples["observations"]
    assert observation["delay"]["delay_s"] == pytest.approx(0.15, abs=0.02)
    assert observation["bgsub"]["noise"] == pytest.approx(0.001, rel=0.25)
    assert "rfisub" not in observation
    assert (stacked["surface"]["maps_stacked"], stacked["observations"]) == (2, [])
    assert scale["channels"] == [{"name": None, "jy_per_unit": 120.0}]
    assert [table["sources"][0]["flux"] for table in tables] == [sources()["FLUX"][0]] * 3


def test_the_text_gives_units_and_leaves_names_as_they_are():
    done = skymap("info", stdin=encode_map(replace(cleaned(), object="[red] $x^ {0}")))
    facts = [" ".join(line.split()) for line in done.stdout.decode().splitlines()]
    assert "object [red] $x^ {0}" in facts
    assert "frequency 1395 MHz" in facts
    assert "sampling 0.25 beams along scans, 0.25 between them" in " ".join(facts)
    assert not any("nan" in line or "None" in line for line in facts)


def test_a_terminal_code_in_a_raw_file_is_not_passed_on():
    raw = (SAMPLE_DATA / "daisy.raw.txt").read_bytes().replace(b"simulated", b"a\x1b[2Jb")
    text = skymap("info", stdin=raw).stdout
    assert b"[2Jb" in text
    assert b"\x1b" not in text


def test_a_file_of_no_known_kind_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("Observing notes\n")
    assert "notes.txt" in skymap("info", tmp_path / "notes.txt", status=1).stderr


def lines(*arguments, **how):
    text = skymap("info", *arguments, **how).stdout.decode()
    return [" ".join(line.split()) for line in text.splitlines()]


def test_slews_and_unusual_scans_are_shown_with_the_command_that_flags_them():
    scene = Scene(size=8, spacing=0.25, contaminants=("drift",))
    spoiled = replace(scene, slews=True, low_scan=0.3)
    parts = [calibrate(simulate(each)[0]) for each in (scene, spoiled)]
    told = lines(stdin=encode_samples(concatenate(parts)))
    slews, odd, command = (line for line in told if line.startswith(("slews", "unusual", "skymap")))
    assert told.index(slews) > told.index("observation 2")
    assert f"left out {np.count_nonzero(~parts[1].on_pattern)} samples of slews" in slews
    assert command.endswith(f"skymap flag --observation 2 --scans {odd.split()[3].rstrip(',')}")


def test_a_map_tells_what_it_has_lost():
    lost = replace(cleaned(), losses=(Loss(0.5, 55.25, 1.5, 0.25, "rough pointing"),))
    assert (
        "losses 75% of the sky within 1.5° of 0.5000,55.2500 is gone; likely cause: rough pointing"
        in lines(stdin=encode_map(lost))
    )


@pytest.mark.filterwarnings("ignore:.*were excised as interference")
def test_a_restored_map_gives_its_fit_and_its_noise():
    restored = reduce([simulate(Scene(size=6, spacing=0.3))[0]], Settings(restore=True, pixel=0.1))
    (facts,) = described(stdin=encode_map(restored))
    assert facts["restored"] and facts["stages"][-2:] == ["restore", "surface"]
    assert facts["noise"]["median"] == pytest.approx(np.nanmedian(restored.noise))
    (observation,) = facts["observations"]
    assert observation["restore"]["scale_beams"] == 6 and "rfisub" not in observation


def test_a_project_is_listed_and_what_is_no_map_described(tmp_path):
    made_gbt.write_project(tmp_path / "project")
    (facts,) = described("--feed", "all", tmp_path / "project")
    assert [(each["feeds"], each["map"]) for each in facts["contents"]] == [([1, 2], True)]
    assert [each["feed"] for each in facts["observations"]] == [1, 2]
    made_gbt.write_gbt(
        tmp_path / "track", made_gbt.gbt_rows(OBSMODE="Track:NONE:TPWCAL", PROCSCAN="ON").ravel()
    )
    *_, headings, row, note = lines(tmp_path / "track")
    assert "procedure scans" in headings and " Track " in row and "not a map" in note


def test_real_observations(shared):
    names = ("crab.raw.txt", "moon.raw.txt", "barnard33.raw.txt")
    (facts,) = described(*(shared / "real/gb20m" / name for name in names))
    crab, moon, barnard = facts["observations"]
    assert (crab["scans"], crab["sampling"]["meets_nyquist"]) == (31, True)
    assert (moon["pattern"], moon["scans"], moon["sampling"]["meets_nyquist"]) == (
        "daisy",
        12,
        False,
    )
    assert moon["file"].endswith("moon.raw.txt")
    assert moon["channels"][0]["step_before"] is None
    assert any("opening diode" in note for note in moon["notes"])
    assert [channel["band"] for channel in barnard["channels"]] == [1, 1, 2, 2]
