"""Scenes of known truth, anywhere on the sky: flux, blank sky, positions and delay."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.formats.truth import truth_json
from skymap_cli.stages.simulate import Scene, simulate
from tests.support import skymap
from tools.validation.maps import MapFile, read_truth

BLANK_RMS = {"daisy": 0.2, "nodding": 0.1}
DELAY_ERROR = {"nodding": 0.05}
GALACTIC = ("--frame", "galactic")

RASTER = Scene(delay=0.15, contaminants=("drift", "short", "elevation"))
DAISY = Scene("daisy", size=8.0, spacing=0.1, contaminants=("drift", "short"))
NODDING = Scene("nodding", interval=0.4, delay=0.3, contaminants=("drift", "short"))
BEFORE_MIDNIGHT = datetime(2023, 12, 31, 23, 58)
SCENES = {
    "raster across RA 0h": (replace(RASTER, ra=0.4, dec=-35.0), ()),
    "raster across RA 12h": (replace(RASTER, ra=179.5), ()),
    "raster across midnight": (replace(RASTER, start=BEFORE_MIDNIGHT), ()),
    "raster at Dec 75": (replace(RASTER, dec=75.0), ()),
    "Dec raster at Dec 75 across RA 0h": (
        replace(RASTER, pattern="decraster", ra=1.0, dec=75.0),
        (),
    ),
    "raster scanned across longitude 0": (
        replace(RASTER, ra=266.0, dec=-29.0, frame="galactic"),
        (),
    ),
    "Galactic raster mapped in RA": (
        replace(RASTER, ra=350.0, dec=58.0, frame="galactic"),
        ("--frame", "equatorial"),
    ),
    "daisy across RA 0h and midnight": (replace(DAISY, ra=359.8, start=BEFORE_MIDNIGHT), ()),
    "daisy across RA 12h at Dec 75": (replace(DAISY, ra=180.3, dec=75.0), ()),
    "nodding at Dec 75 mapped in longitude": (replace(NODDING, dec=75.0), GALACTIC),
}


def assert_true_to(truth, raw_files, folder, options):
    skymap("all", *raw_files, "--rfi-scale", 0.7, *options, "-o", folder / "map.fits")
    image = MapFile.read(folder / "map.fits")
    brightest = max(truth["sources"], key=lambda source: source["peak"])
    assert 0.95 <= image.flux_ratio(brightest) <= 1.04
    assert np.sqrt(np.mean(image.blank(truth) ** 2)) < BLANK_RMS.get(truth["pattern"], 0.05)
    assert max(image.offset(source) for source in truth["sources"]) < 0.03
    assert abs(image.delay - truth["delay_s"]) < DELAY_ERROR.get(truth["pattern"], 0.02)
    return image


@pytest.mark.parametrize(
    ("name", "options"),
    [("small", ()), ("daisy", ()), ("wrap", ()), ("wrap", GALACTIC), ("nodding", ())],
)
def test_a_reference_scene(shared, tmp_path, name, options):
    truth = shared / f"scenes/{name}.json"
    raw_files = sorted(set(truth.parent.glob(f"{name}[._]*")) - {truth})
    image = assert_true_to(read_truth(truth), raw_files, tmp_path, options)
    assert image.header["CTYPE1"] == ("GLON-SFL" if options else "RA---SFL")


@pytest.mark.parametrize(
    ("seed", "name"), [*enumerate(SCENES, 10), (7, "daisy across RA 0h and midnight")]
)
def test_a_simulated_scene(tmp_path, seed, name):
    scene, options = SCENES[name]
    sources = [scene.source(0.1, -0.15, 0.5)]
    if scene.pattern != "daisy":
        sources.append(scene.source(2.8, 3.0, 0.06))
    scene = replace(scene, seed=seed, sources=tuple(sources))
    raw, truth = simulate(scene)
    (tmp_path / "raw").write_bytes(export_text(raw, scene))
    (tmp_path / "truth").write_bytes(truth_json(truth))
    image = assert_true_to(read_truth(tmp_path / "truth"), [tmp_path / "raw"], tmp_path, options)
    frame = options[1] if options else scene.frame
    assert image.header["CTYPE1"] == ("GLON-SFL" if frame == "galactic" else "RA---SFL")
