"""Where the simulated sources lie, and what the dish sees of them."""

from math import prod

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.scene import TABLE_3_PEAKS, Scene, Source
from skymap_cli.model.sky import Plane, separation
from skymap_cli.stages.simulate.beams import FLUX_PER_PEAK, response
from skymap_cli.stages.simulate.patterns import on_sky

_APART = 4.0
"""Beams, so that no source is in another's aperture or its first ring."""
_MARGIN = 2.5
"""Beams from the edge, nearer to which the background eats into a source (section 3.3.2)."""
_TRIES = 2000
"""Random places enough to fit all ten into the paper's field."""


def place_sources(scene: Scene, random: np.random.Generator) -> tuple[Source, ...]:
    """Table 3's sources, the brightest near the centre and the rest at random, while they fit.

    A daisy or a cross samples only its centre well, so it has the brightest alone.
    """
    places = [random.uniform(-0.25, 0.25, 2)]
    reach = scene.size / 2 - _MARGIN
    if scene.pattern not in ("daisy", "cross") and reach > 0:
        for place in random.uniform(-reach, reach, (_TRIES, 2)):
            inside = scene.pattern != "spiral" or np.hypot(*place) < reach
            if inside and np.hypot(*(np.array(places) - place).T).min() >= _APART:
                places.append(place)
            if len(places) == len(TABLE_3_PEAKS):
                break
    ra, dec = on_sky(scene, *np.array(places).T)
    return tuple(map(Source, ra.tolist(), dec.tolist(), TABLE_3_PEAKS))


def source_signal(scene: Scene, sources: tuple[Source, ...], ra: Floats, dec: Floats) -> Floats:
    """The sum of the sources with the dish at each J2000 position."""
    signal = np.zeros(np.shape(ra))
    for source in sources:
        fwhm = scene.beam * scene.beam_width * source.width
        radius = separation(ra, dec, source.ra, source.dec) / fwhm
        if scene.beam_stretch != (1, 1):
            x, y = Plane.at(source.ra, source.dec, fwhm, scene.frame).project(ra, dec)
            radius = np.hypot(x / scene.beam_stretch[0], y / scene.beam_stretch[1])
        signal += source.peak * response(scene.beam_shape, radius)
    return signal


def true_flux(scene: Scene, source: Source) -> float:
    """The integral of the main lobe over the area of a Gaussian of the nominal FWHM."""
    area = (scene.beam_width * source.width) ** 2 * prod(scene.beam_stretch)
    return source.peak * FLUX_PER_PEAK[scene.beam_shape] * area
