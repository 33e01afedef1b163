"""Regions, and extended sources on ordinary and restored maps."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.formats.regions import parse_regions
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.skymap import Loss
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.stages.phot import Photometry, measure
from skymap_cli.stages.phot.extent import footprints, stands_out
from skymap_cli.stages.pipeline import Settings, reduce
from tests.stages.phot.fields import BRIGHT, drawn, gaussian, mapped, observed, place, positions

CLOUD = (0.0, 0.0, 0.05, 2.5)
FIELD = {"size": 13, "spacing": 0.25, "contaminants": ("drift", "short")}


def circles(*each):
    lines = [f"circle({ra},{dec},{radius}) # text={{{name}}}" for name, ra, dec, radius in each]
    return parse_regions("\n".join(["fk5", *lines]))


def with_noise(draw):
    skymap, plane = drawn(draw, pixel=0.1, half=9)
    return replace(skymap, noise=0.001 * skymap.weight), plane


def test_a_region_holds_a_clouds_flux_and_its_error_is_more_than_the_noises():
    skymap, truth = mapped(CLOUD, restore=True, **FIELD)
    regions = circles(("cloud", 215, 12.4, 2.3), ("blank", 218, 15.4, 0.8), ("off", 10, 10, 1))
    with pytest.warns(SkymapWarning, match="no data at 10.0000"):
        table = measure(skymap, Photometry(regions=regions))
    assert table["NAME"].tolist() == ["cloud", "blank", "off"]
    assert (np.abs(table["FLUX"][:2] - [truth.fluxes[0], 0]) < 3 * table["FLUX_ERR"][:2]).all()
    samples = np.pi * (2.3 / skymap.beam / 0.25) ** 2
    white = truth.scene.noise * samples**0.5 * 0.25**2 / 1.1331
    assert 1.5 * white < table["FLUX_ERR"][0] < 0.06 * truth.fluxes[0]
    assert [notes.split()[-1] for notes in table["NOTES"][1:]] == ["not_detected", "off_map"]


def test_without_samples_the_errors_are_rough_but_of_the_right_size():
    skymap, _ = mapped(CLOUD, restore=True, **FIELD)
    options = Photometry(regions=circles(("small", 215, 12.4, 0.9), ("wide", 215, 12.4, 2.3)))
    with pytest.warns(SkymapWarning, match="only rough"):
        rough = measure(replace(skymap, samples=None), options)
    assert np.log2(rough["FLUX_ERR"] / measure(skymap, options)["FLUX_ERR"]) == pytest.approx(
        0, abs=1
    )


def test_a_region_of_an_ordinary_map_is_a_plain_sum_with_a_warning():
    skymap, _ = drawn(lambda x, y: gaussian(x, y) + 1e-3 * np.sin(40 * x * y), pixel=0.1)
    with pytest.warns(SkymapWarning, match="extended flux is missing.*--restore"):
        table = measure(skymap, Photometry(regions=circles(("a", 40, 10, 1), ("b", 40, 12.5, 1))))
    assert table["FLUX"] == pytest.approx([1, 0], abs=0.003)
    assert (table["FLUX_ERR"] > 0).all()
    assert (table["FLAGS"] & SourceFlag.EDGE).tolist() == [0, SourceFlag.EDGE]
    with pytest.raises(SkymapError, match="no data at"):
        measure(skymap, Photometry(regions=circles(("a", 140, 10, 1))))


@pytest.mark.parametrize("options", [{"find": True}, {}, {"at": (Position(215.1, 12.5, "m"),)}])
def test_a_restored_cloud_is_listed_once_and_whole_however_it_is_asked_for(options):
    skymap, truth = mapped(CLOUD, restore=True, **FIELD)
    table = measure(skymap, Photometry(**options))
    assert table["FLUX"] == pytest.approx(truth.fluxes, rel=0.07)
    assert table["FWHM"] / skymap.beam == pytest.approx([2.5], rel=0.05)
    assert table["FLAGS"][0] & SourceFlag.RESOLVED
    assert table["NAME"][0] == ("m" if "at" in options else "")


def test_a_point_on_a_clouds_summit_is_parted_from_it_and_not_corrected():
    skymap, truth = mapped((0, 0, 0.03, 3.0), (0, 0, 0.1), restore=True, **FIELD)
    table = measure(skymap, Photometry(find=True))
    assert table["METHOD"].tolist() == ["region", "fit"]
    assert table["FLUX"] == pytest.approx(truth.fluxes, rel=0.1)
    assert table["CORR_FLUX"][1] == table["AP_FLUX"][1]


def test_knots_are_one_source_and_clouds_apart_are_two():
    def draw(x, y):
        knots = gaussian((x + 5) / 2, y / 2) + 0.8 * gaussian((x + 2.5) / 2, y / 2)
        return 0.05 * knots + 0.02 * gaussian((x - 5) / 3, y / 3) + 0.3 * gaussian(x, y - 6)

    skymap, plane = with_noise(draw)
    first, second = footprints(skymap, [(place(plane, 0, 6), 0.3, 1.0)])
    assert first.covers(skymap, place(plane, -2.5, 0)) and first.covers(skymap, place(plane, -5, 0))
    assert not first.covers(skymap, second.centre)
    assert (second.width, second.peak) == pytest.approx((3, 0.02), rel=0.03)


def test_the_rings_of_a_bright_point_are_no_cloud_and_a_ridge_is_no_point():
    skymap, plane = with_noise(
        lambda x, y: gaussian(x, y) + 0.02 * gaussian(np.hypot(x, y) - 1.6, 0)
    )
    assert footprints(skymap, [(place(plane, 0, 0), 1.0, 1.0)]) == []
    assert stands_out(skymap, place(plane, 0, 0), 1.0)
    ridge, _ = with_noise(lambda x, y: gaussian(x / 8, y))
    assert not stands_out(ridge, place(plane, 0, 0), 0.2)


@pytest.mark.filterwarnings("ignore:no delay")
def test_a_wide_source_of_an_ordinary_map_has_its_apertures_flux_and_a_warning_if_it_overflows():
    raw, truth = observed((0, 0, 0.2, 3), size=24, spacing=0.3, contaminants=("drift", "short"))
    skymap = reduce([raw], Settings(bg_scale=12, pixel=0.15, fast=True))
    table = measure(skymap, Photometry(aperture=7.5, annulus=(7.5, 15)))
    assert table["FLUX"][0] == table["AP_FLUX"][0] == pytest.approx(truth.fluxes[0], rel=0.07)
    assert table["FLAGS"][0] & SourceFlag.RESOLVED
    with pytest.warns(SkymapWarning, match=r"beams wide.*--aperture 7\.\d"):
        part = measure(skymap, Photometry(find=True))
    assert np.abs(part["FLUX"] - truth.fluxes) / part["FLUX_ERR"] == pytest.approx([1], abs=0.3)


def test_only_a_source_in_a_recorded_loss_is_flagged():
    skymap, truth = mapped(BRIGHT, (2.0, 2.5, 0.012))
    at = positions(truth)
    lost = replace(skymap, losses=(Loss(at[1].ra + 0.3, at[1].dec, 0.5, 0.4, "rough pointing"),))
    flags = measure(lost, Photometry(at))["FLAGS"] & SourceFlag.FLUX_LOST
    assert flags.tolist() == [0, SourceFlag.FLUX_LOST]
