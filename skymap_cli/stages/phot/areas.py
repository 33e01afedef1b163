"""The flux of an area: a shape that the user drew, or the footprint of an extended source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import hypot, nan

import numpy as np

from skymap_cli.model.arrays import Floats, Mask
from skymap_cli.model.errors import warn
from skymap_cli.model.regions import Region
from skymap_cli.model.skymap import SkyMap
from skymap_cli.model.sources import Position, SourceFlag
from skymap_cli.model.telescopes import GAUSSIAN_BEAM_AREA
from skymap_cli.stages.phot.aperture import (
    lattice,
    measure_annulus,
    sum_error,
    usable,
)
from skymap_cli.stages.phot.cutout import Cutout
from skymap_cli.stages.phot.extent import WIDE, Footprint, footprints, stands_out
from skymap_cli.stages.phot.fitting.estimate import DETECTION
from skymap_cli.stages.phot.options import Photometry
from skymap_cli.stages.phot.rows import WHOLE, Row, off_map_row

_SURROUND = 3.75
"""An ordinary map's noise is measured within this many beams of a shape, as in an annulus."""
_NOISE_PATCH, _LOOSE_AREA = 0.6, 2.0
"""For a stack, which has no samples: the area over which the surface spreads a sample's noise, over
the square of its weighting scale; and the square beams at which the baselines double a sum's
variance, as `restore` gives it at the usual scale."""


@dataclass(frozen=True)
class Sum:
    """A row whose flux is a weighted sum of a cutout's pixels."""

    row: Row
    cutout: Cutout
    weights: Floats


def region_sum(skymap: SkyMap, region: Region) -> Row | Sum:
    """The plain sum of the pixels in a shape: no background is taken off, and nothing corrected."""
    radius = region.radius / skymap.beam
    cutout = Cutout.around(skymap, region.centre, radius)
    inside, flags = usable(skymap, cutout, region.contains(*cutout.sky))
    if not inside.any():
        return off_map_row(region.centre)
    if _leaves_image(skymap, region):
        flags |= SourceFlag.EDGE
    if inside.sum() < 12:  # A circle four pixels wide, as for an aperture.
        flags |= SourceFlag.UNDERSAMPLED
    if any(region.contains(loss.ra, loss.dec) for loss in skymap.losses):
        flags |= SourceFlag.FLUX_LOST
    found = _sum(skymap, cutout, inside, region.centre, flags)
    if not skymap.restored:
        around = lattice(skymap, region.centre, 0, radius + _SURROUND)
        annulus = measure_annulus(skymap, around, ~region.contains(*around.sky))
        found.row["FLUX_ERR"] = sum_error(skymap, cutout, inside, annulus)
        found.row["FLAGS"] |= SourceFlag.NO_ANNULUS * bool(np.isnan(annulus.scatter))
    return found


def footprint_sum(skymap: SkyMap, source: Footprint) -> Sum:
    """An extended source's whole flux, less the point sources on it."""
    inside, flags = usable(skymap, source.cutout, source.pixels)
    sides = zip((source.cutout.rows, source.cutout.columns), skymap.grid.shape, strict=True)
    if any(side.start == 0 or side.stop >= size for side, size in sides):
        flags |= SourceFlag.EDGE
    found = _sum(skymap, source.cutout, inside, source.centre, flags | SourceFlag.RESOLVED)
    found.row["FLUX"] -= source.points
    found.row.update(PEAK=source.peak, SNR=source.snr, FWHM=source.width * skymap.beam)
    return found


def aperture_sum(skymap: SkyMap, options: Photometry, row: Row) -> Sum:
    """A row's aperture less its annulus, as weights."""
    cutout = Cutout.around(skymap, _place(row), options.annulus[1] / 2)
    across = np.where(cutout.known, 2 * cutout.distance, np.inf)
    weights = np.where(across < options.aperture, cutout.area, 0)
    ring = (across >= options.annulus[0]) & (across <= options.annulus[1])
    return Sum(row, cutout, weights - ring * weights.sum() / max(ring.sum(), 1))


def _sum(skymap: SkyMap, cutout: Cutout, inside: Mask, centre: Position, flags: int) -> Sum:
    image, area = cutout.of(skymap.image)[inside], cutout.area[inside]
    row = off_map_row(centre) | {
        "PEAK": float(image.max()),
        "FLUX": float(np.sum(image * area)),
        "METHOD": "region",
        "FLAGS": SourceFlag(flags),
        "APERTURE": 2 * float(np.sqrt(np.sum(skymap.grid.area(*cutout.sky)[inside]) / np.pi)),
        "ANNULUS_IN": nan,
        "ANNULUS_OUT": nan,
    }
    return Sum(row, cutout, np.where(inside, cutout.area, 0))


def _leaves_image(skymap: SkyMap, region: Region) -> bool:
    """Whether the shape holds any of the pixels just outside the image."""
    rows, columns = (np.arange(-1, size + 1) for size in skymap.grid.shape)
    sides = (columns, rows[[0, -1], None]), (columns[[0, -1], None], rows)
    return any(region.contains(*skymap.grid.to_sky(*side)).any() for side in sides)


def complete(skymap: SkyMap, sums: list[Sum]) -> None:
    """Give the rows their errors on a restored map, and their S/N."""
    errors = [each.row.get("FLUX_ERR", nan) for each in sums]
    if skymap.restored and sums:
        errors = _restored_errors(skymap, sums)
    for row, error in zip((each.row for each in sums), errors, strict=True):
        row["FLUX_ERR"] = hypot(error, row.pop("SYSTEMATIC", 0.0))
        row["SNR"] = float(np.fmax(row["FLUX"] / error if error > 0 else nan, row.get("SNR", nan)))
        row["FLAGS"] &= ~SourceFlag.NOT_DETECTED
        row["FLAGS"] |= SourceFlag.NOT_DETECTED * bool(row["SNR"] < DETECTION)


def _restored_errors(skymap: SkyMap, sums: list[Sum]) -> list[float]:
    def images() -> Iterator[Floats]:
        for each in sums:
            image = np.zeros(skymap.grid.shape)
            image[each.cutout.rows, each.cutout.columns] = each.weights
            yield image

    if skymap.samples is not None and skymap.samples.restored:
        from skymap_cli.stages.restore import sum_errors

        return list(sum_errors(skymap, images()).tolist())
    if any(each.row["METHOD"] == "region" for each in sums):
        warn(
            "the map holds no samples, so the error of a wide area is only rough; for a sure one, "
            "map the observations together with --restore"
        )
    assert skymap.noise is not None
    errors = []
    for each in sums:
        used, cutout = each.weights != 0, each.cutout
        area = GAUSSIAN_BEAM_AREA * cutout.area
        patch = _NOISE_PATCH * cutout.of(skymap.scale) ** 2
        pixels = np.maximum(np.fmax(patch, skymap.noise_area / skymap.beam**2) / area, 1)
        white = np.sum(((each.weights * cutout.of(skymap.noise)) ** 2 * pixels)[used])
        errors.append(float(white * (1 + area[each.weights > 0].sum() / _LOOSE_AREA)) ** 0.5)
    return errors


def extended(
    skymap: SkyMap, options: Photometry, named: list[Row], found: list[Row]
) -> tuple[list[Row], list[Sum]]:
    """`found` with each extended source of a restored map whole and once, and the sums to finish.

    A named source at the middle of one is given its flux in place, unless the aperture holds it.
    """
    sums: list[Sum] = []
    if options.method == "auto" and (options.find or not all(map(_is_point, named + found))):
        sources, found = _trace(skymap, options, named, found)
        for source in sources:
            knots = [r for r in found if not _is_point(r) and source.covers(skymap, _place(r))]
            reach = source.width * skymap.beam / 2
            own = [
                r for r in named if not _is_point(r) and _place(r).distance(source.centre) < reach
            ]
            found = [row for row in found if not any(row is each for each in knots)]
            if not own and (knots or (options.find and source.width > WIDE)):
                sums.append(footprint_sum(skymap, source))
                found.append(sums[-1].row)
            elif own and options.aperture < WHOLE * source.width and not options.hold:
                total = footprint_sum(skymap, source)
                own[0].update(total.row, NAME=own[0]["NAME"], SYSTEMATIC=0.0)
                sums.append(replace(total, row=own[0]))
    left = [row for row in named + found if row["METHOD"] == "aperture"]
    return found, sums + [aperture_sum(skymap, options, row) for row in left]


def _trace(
    skymap: SkyMap, options: Photometry, named: list[Row], found: list[Row]
) -> tuple[list[Footprint], list[Row]]:
    """The footprints, and `found` less the points that prove to be knots of a wide one."""

    def without_points(rows: list[Row]) -> list[Footprint]:
        points = [row for row in rows if _is_point(row) and row["SNR"] >= options.threshold]
        widths = np.nan_to_num([row["FWHM"] / skymap.beam for row in points], nan=1.0)
        each = zip(points, widths.tolist(), strict=True)
        return footprints(skymap, [(_place(row), row["FLUX"], width) for row, width in each])

    def is_knot(row: Row) -> bool:
        on_wide = any(s.width > WIDE and s.covers(skymap, _place(row)) for s in sources)
        return on_wide and _is_point(row) and not stands_out(skymap, _place(row), row["FLUX"])

    sources = without_points(named + found)
    kept = [row for row in found if not (options.find and is_knot(row))]
    return without_points(named + kept) if len(kept) < len(found) else sources, kept


def _place(row: Row) -> Position:
    return Position(row["RA"], row["DEC"])


def _is_point(row: Row) -> bool:
    return SourceFlag.RESOLVED not in row["FLAGS"]
