"""What `--restore` keeps (not in the paper)."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

import skymap_cli as sm
from skymap_cli.model.sky import Plane
from skymap_cli.stages.restore import sum_errors
from tools.validation.combining import BURST, IC_443, offsets, remnant, summed
from tools.validation.robust import GBT_BEAM, QUASARS
from tools.validation.table import Row, listed

SEEDS = range(7100, 7116)
NOISE = sm.Scene().noise
CONTAMINANTS = ("drift", "long", "short", "elevation")
ROUGH = {"pointing_error": 0.05, "scan_pointing_error": 0.03, "gain_flicker": 0.02}
ROUGH |= {"pink_noise": 0.5}
LADDER = {600: 0.03, 40: 0.04, 10: 0.08, 4: 0.2, 2: 0.4}
"""Each point source's S/N, and how far its mean share may be from 1."""
CLOUDS = {2: 0.95, 3: 0.9, 4: 0.85}
"""Each cloud's FWHM in beams, and its least mean share."""
REACH = 1.5
"""FWHMs, which hold all but 0.2% of a Gaussian."""


def ladder(seed, **options):
    """The brightest source near the centre and the others in the corners, shuffled by the seed."""
    random = np.random.default_rng(seed)
    places = [(0, 0), *random.permutation([(-3, 3), (3, 3), (-3, -3), (3, -3)])]
    places += random.uniform(-0.3, 0.3, (5, 2))
    scene = sm.Scene(contaminants=CONTAMINANTS, seed=seed, **options)
    sources = [scene.source(*at, snr * NOISE) for at, snr in zip(places, LADDER, strict=True)]
    return replace(scene, sources=tuple(sources))


def cloud(seed, width, snr=50, **options):
    """One Gaussian within a beam of the centre."""
    options = {"size": 20.0, "spacing": 0.25, "contaminants": CONTAMINANTS} | options
    scene, place = sm.Scene(seed=seed, **options), np.random.default_rng(seed).uniform(-1, 1, 2)
    return replace(scene, sources=(scene.source(*place, snr * NOISE, width),))


@dataclass(frozen=True)
class Mapped:
    """A restored map and its truth."""

    skymap: sm.SkyMap
    truth: sm.Truth

    @classmethod
    def of(cls, scene, **options):
        raw, truth = sm.simulate(scene)
        return cls(restored(raw, **options), truth)

    def radii(self):
        """Of every pixel from each source, in its FWHMs."""
        return [np.hypot(*offsets(self.skymap, s.ra, s.dec)) / s.width for s in self.truth.sources]

    def shares(self):
        """The plain sum of each source's pixels over its true flux."""
        return np.array([summed(self.skymap, r < REACH) for r in self.radii()]) / self.truth.fluxes

    def pulls(self):
        """The misses of those sums over the errors that `phot --region` gives them."""
        area = (self.skymap.grid.pixel / self.skymap.beam) ** 2 / 1.1331
        known = np.isfinite(self.skymap.image)
        errors = sum_errors(self.skymap, [area * (known & (r < REACH)) for r in self.radii()])
        return (self.shares() - 1) * self.truth.fluxes / errors

    def blank(self):
        """The RMS and the worst of the pixels over two FWHMs from every source, in σ."""
        values = self.skymap.image[np.min(self.radii(), axis=0) > 2] / self.truth.scene.noise
        return np.sqrt(np.nanmean(values**2)), np.nanmax(np.abs(values))


def restored(raws, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.SkymapWarning)
        return sm.reduce(raws, **{"restore": True, "pixel": 0.125} | options)


def noise_over_scatter(scene, seeds):
    """`NOISE` over the scatter between seeds of one sky: on its sources, and elsewhere."""
    steps = np.arange(0.5 - scene.size / 2, scene.size / 2 - 0.5, 0.2)
    x, y = np.meshgrid(steps, steps)
    plane = Plane.at(scene.ra, scene.dec, scene.beam)
    images, noises = [], []
    for seed in seeds:
        skymap = Mapped.of(replace(scene, seed=seed)).skymap
        at = skymap.grid.to_pixel(*plane.deproject(x, y))[::-1]
        images.append(map_coordinates(np.nan_to_num(skymap.image), at))
        noises.append(map_coordinates(skymap.noise, at, order=1))
    ratio = np.sqrt(np.nanmean(np.square(noises), axis=0)) / np.std(images, axis=0, ddof=1)
    places = [(*plane.project(s.ra, s.dec), s.width) for s in scene.sources]
    on = np.any([np.hypot(x - east, y - north) < width for east, north, width in places], axis=0)
    return [float(np.mean(ratio[part] ** -2.0) ** -0.5) for part in (on, ~on)]


def simulated_rows():
    rows, blanks = [], []
    for name, options in (("ideal", {}), ("rough", ROUGH)):
        maps = [Mapped.of(ladder(seed, **options)) for seed in SEEDS]
        shares = np.mean([each.shares() for each in maps], axis=0)
        blanks += [each.blank() for each in maps]
        holds = (np.abs(shares - 1) < list(LADDER.values())).all()
        what = f"Share at S/N 600, 40, 10, 4, 2; {name}"
        rows.append(Row(what, "", listed(shares), "within 3, 4, 8, 20, 40%", holds))
    rms, worst = np.mean(blanks, axis=0)
    holds = rms < 0.45 and worst < 2.5
    rows.append(Row("Blank RMS, worst pixel, σ", "", listed([rms, worst]), "< 0.45, 2.5", holds))

    maps = [[Mapped.of(cloud(seed, width)) for seed in SEEDS] for width in CLOUDS]
    shares = np.array([[each.shares()[0] for each in row] for row in maps])
    means = shares.mean(axis=1)
    holds = (means >= list(CLOUDS.values())).all() and means.max() <= 1.07
    rule = "0.95, 0.90, 0.85 to 1.07"
    rows.append(Row("Share of clouds 2, 3, 4 beams wide", "", listed(means), rule, holds))
    pulls = [np.sqrt(np.mean([each.pulls() ** 2 for each in row])) for row in maps]
    rows.append(Row("Their RMS pull", "", listed(pulls), "< 1.5", max(pulls) < 1.5))

    wide = [
        [Mapped.of(cloud(seed, w, size=4.0 * w, spacing=0.33)) for seed in SEEDS[:8]]
        for w in (6, 8)
    ]
    faint = [[Mapped.of(cloud(seed, 3, snr)) for seed in SEEDS[:8]] for snr in (10, 4, 2)]
    for what, maps in (("6, 8 beams wide", wide), ("3 wide at S/N 10, 4, 2", faint)):
        means = [np.mean([each.shares() for each in row]) for row in maps]
        rows.append(Row(f"Share of clouds {what}", "", listed(means), "", None))

    ratios = noise_over_scatter(ladder(0, **ROUGH), SEEDS) + noise_over_scatter(cloud(0, 3), SEEDS)
    holds = all(abs(ratio - 1) < 0.2 for ratio in ratios)
    what = "`NOISE` over scatter: on, off points; on, off a cloud"
    rows.append(Row(what, "", listed(ratios), "within 20%", holds))

    maps = [Mapped.of(sm.Scene(size=24.0, beam_shape="cos2", seed=seed)) for seed in SEEDS[:8]]
    miss = np.abs(np.mean([each.shares() for each in maps], axis=0) - 1).max()
    worst = np.mean([each.blank()[1] for each in maps])
    what, ours = "Ten points on 12-beam clouds: worst mean miss, pixel", f"{miss:.0%}, {worst:.1f}σ"
    rows.append(Row(what, "", ours, "< 8%, 2.5σ", miss < 0.08 and worst < 2.5))
    return rows


def quasar_peak(real, name):
    """Over the fitted peak."""
    raws = sm.read_raw(real / "gbt" / f"quasar-{name}.csv")
    return np.nanmax(restored(raws, beam=GBT_BEAM, pixel=0.05).image) / QUASARS[name]


def suns(real):
    """The Sun's row of `phot` in each of two maps."""
    site = (42.36, -71.09, 0.0)
    raws = [sm.read_raw(real / "haystack" / "sun-azel.csv", site=site)]
    raws.append(sm.read_raw(real / "haystack" / "sun-galactic.csv"))
    return [sm.measure(restored(each, beam=7.0, pixel=0.05))[0] for each in raws]


def burst(skymap):
    """The most that the place of IC 443's burst stands over the faint sky a beam to each side."""
    x, y = offsets(skymap, *IC_443)
    image, beam = skymap.image, round(skymap.beam / skymap.grid.pixel)
    above = image - (np.roll(image, beam, axis=1) + np.roll(image, -beam, axis=1)) / 2
    return above[np.hypot(x - BURST[0], y - BURST[1]) < 1.5].max()


def real_rows(real):
    peaks = [quasar_peak(real, name) for name in QUASARS]
    first, second = suns(real)
    apart = np.hypot(*Plane.at(first["RA"], first["DEC"], 7.0).project(second["RA"], second["DEC"]))
    sun = f"{first['PEAK']:.0f}, {second['PEAK']:.0f}; {apart:.2f}"
    near = all(abs(each["PEAK"] / 180 - 1) < 0.1 for each in (first, second)) and apart < 0.1
    orion = np.nanmax(restored(sm.read_raw(real / "gb20m" / "barnard33.raw.txt")).image)
    crab = sm.read_raw(real / "gb20m" / "crab.raw.txt")
    kept, usual = (sm.measure(restored(crab, restore=on, pixel=0.05))["FLUX"][0] for on in (1, 0))
    raws = sm.read_raw([real / "srt" / f"3c157-{name}" for name in ("ra", "dec")])
    maps = [restored(each, bg_scale=25.0, pixel=0.25) for each in (*raws, raws)]
    ra, dec, both = map(remnant, maps)
    fluxes = [each["flux"] for each in (ra, dec, both)]
    marks = [1e3 * burst(maps[2]), 1e3 * both["stripes"]]
    clean = marks[0] < 10 and both["stripes"] < 1.2 * ra["stripes"]
    return [
        Row("GBT quasars: peak over fitted", "", listed(peaks), "≥ 0.85", min(peaks) >= 0.85),
        Row("Two Suns: K; beams apart", "", sun, "180 ± 10%; < 0.1", near),
        Row("Orion B: peak", "", f"{orion:.2f}", "0.6 ± 10%", abs(orion / 0.6 - 1) < 0.1),
        Row(
            "Crab: `FLUX` over `all`'s",
            "",
            f"{kept / usual:.3f}",
            "within 2%",
            abs(kept / usual - 1) < 0.02,
        ),
        Row(
            "IC 443: RA, Dec, both, K",
            "",
            listed(fluxes, ".1f"),
            "within 5%",
            max(fluxes) < 1.05 * min(fluxes),
        ),
        Row(
            "Appended: burst, stripes, mK", "", listed(marks, ".1f"), "< 10, 1.2 × RA map's", clean
        ),
    ]


def rows():
    if not (folder := os.environ.get("SKYMAP_TEST_DATA")):
        return []
    return simulated_rows() + real_rows(Path(folder) / "real")
