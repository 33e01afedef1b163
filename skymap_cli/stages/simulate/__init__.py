"""A raw observation of a known sky, as the Green Bank 20 m would record it."""

from dataclasses import replace
from math import floor

import numpy as np
from numpy.typing import ArrayLike

from skymap_cli.model.arrays import Floats
from skymap_cli.model.cube import Cube
from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import require_positive, require_within
from skymap_cli.model.lines import Line
from skymap_cli.model.raw import DIODE_ON, DIODE_PARTLY_ON, Channel, Pattern, RawObservation
from skymap_cli.model.scene import AMPLITUDES, CONTAMINANTS, Disc, Ridge, Scene, Source, Truth
from skymap_cli.model.sky import elevation_at
from skymap_cli.model.spectra import RawSpectra
from skymap_cli.stages.simulate.contaminants import SHAPES, airmass
from skymap_cli.stages.simulate.faults import mispointed, pink, scan_levels, sky_gain
from skymap_cli.stages.simulate.patterns import Path, lay_path, on_sky
from skymap_cli.stages.simulate.planning import peak_error, radiometer_noise
from skymap_cli.stages.simulate.sources import place_sources, source_signal, true_flux
from skymap_cli.stages.simulate.wide import wide_signal

__all__ = ["Disc", "Ridge", "Scene", "Source", "Truth", "simulate", "simulate_line", "true_sky"]

_RECEIVER = {"YY1": (530.0, 11.0, 9.92), "XX1": (410.0, 9.0, 9.15)}
"""Each channel's counts per diode unit, its own level in diode units, and its diode in kelvin."""
_PARTLY_ON = 0.45
"""The diode's share in the row where it switches: any value far from both levels."""
_POSITIVE = "size spacing frequency beam_width interval arms dish efficiency bandwidth"
_STREAMS = (
    "path",
    "noise",
    "sources",
    *CONTAMINANTS,
    "pointing",
    "gain",
    "pink",
    "cirrus",
    "levels",
)
_FIXED_TO_THE_SKY = ("sources", "sky", "cirrus")
_RECORDED_AS: dict[str, Pattern] = {
    "raster": "raster",
    "decraster": "raster",
    "nodding": "nodding",
    "daisy": "daisy",
    "spiral": "spiral",
}


def simulate(scene: Scene = Scene()) -> tuple[RawObservation, Truth]:  # noqa: B008
    """Make a raw observation of a known sky.

    Every component has a random stream of its own, so adding or removing one changes no other:
    two runs with one seed differ by exactly what their scenes differ by.

    Parameters
    ----------
    scene
        The scans, the dish, the sky and the weather.

    Returns
    -------
    raw : RawObservation
        What the dish records, in counts.
    truth : Truth
        What went into it, in diode units, and the errors to expect.
    """
    if unknown := {*scene.contaminants, *scene.amplitudes} - set(CONTAMINANTS):
        raise SkymapError(f"no contaminant is called {min(unknown)!r}; use {', '.join(SHAPES)}")
    for name in _POSITIVE.split():
        require_positive(f"the scene's {name}", getattr(scene, name))
    for value in (*scene.beam_stretch, *(ridge.width for ridge in scene.ridges)):
        require_positive("a beam's stretch or a ridge's width", value)
    if scene.tsys is not None:
        scene = replace(scene, noise=radiometer_noise(scene, scene.tsys))
    if not (scene.noise >= 0 and scene.seed >= 0):
        raise SkymapError("a scene's noise and seed must not be negative")
    path = lay_path(scene, _stream(scene, "path"))
    ra, dec = on_sky(scene, path.x, path.y)
    seen = _delayed(path, scene.delay / scene.interval)
    aimed = mispointed(scene, seen, _stream(scene, "pointing"))
    in_beam = on_sky(scene, aimed.x, aimed.y)
    sources = _sources(scene)
    midnight = scene.start.replace(hour=0, minute=0, second=0, microsecond=0)
    mjd = float(floor(to_mjd(midnight)))
    time = (scene.start - midnight).total_seconds() + scene.interval * np.arange(len(ra))

    gain = sky_gain(scene, path, sources, _stream(scene, "gain"))
    components = {"sources": gain * source_signal(scene, sources, *in_beam)}
    if scene.ridges or scene.discs or scene.cirrus:
        components["wide"] = gain * wide_signal(scene, *in_beam, _stream(scene, "cirrus"))
    if scene.air:
        elevation = elevation_at(*in_beam, mjd + time / 86400, scene.site)
        components["air"] = scene.air * airmass(elevation)
    if scene.scan_levels:
        components["levels"] = scan_levels(scene, path, _stream(scene, "levels"))
    if scene.pink_noise:
        components["pink"] = scene.pink_noise * scene.noise * pink(len(ra), _stream(scene, "pink"))
    for name in CONTAMINANTS:
        if name in scene.contaminants:
            amplitude = scene.amplitudes.get(name, AMPLITUDES[name])
            components[name] = amplitude * SHAPES[name](scene, seen, _stream(scene, name))
    shape = (len(_RECEIVER), len(ra))
    noise = _stream(scene, "noise").normal(0.0, scene.noise * np.sqrt(len(_RECEIVER)), shape)

    raw = RawObservation(
        telescope=scene.telescope,
        object_name="simulated",
        mjd=mjd,
        time=time,
        ra=ra,
        dec=dec,
        scan=path.scan,
        diode=path.diode,
        dumps=np.ones(len(ra)),
        channels=_record(scene, path, sum(components.values()) + noise),
        pattern=_RECORDED_AS.get(scene.pattern, "unknown"),
        frame=scene.frame,
    )
    fluxes = tuple(true_flux(scene, source) for source in sources)
    components["noise"] = noise.mean(axis=0)
    mapped = ra[path.scan >= 0], dec[path.scan >= 0]
    centre = Source(scene.ra, scene.dec, 1.0)
    *errors, at_centre = (peak_error(scene, source, *mapped) for source in (*sources, centre))
    duration = len(time) * scene.interval
    return raw, Truth(
        scene, sources, fluxes, components, duration, tuple(errors), at_centre, in_beam
    )


def simulate_line(
    scene: Scene, line: Line, spectral_channels: int = 256
) -> tuple[RawSpectra, Cube]:
    """Make a raw observation of a spectral line: gas everywhere, a cloud and a galaxy.

    Parameters
    ----------
    scene
        As for `simulate`. Its noise is that of one channel, and its frequency becomes the line's.
    line
        The line, on which the band is centred.
    spectral_channels
        The number of channels, which together span 824 km/s.

    Returns
    -------
    spectra : RawSpectra
        What the dish records, in counts.
    truth : Cube
        The lines as the beam sees them, in diode units.
    """
    from skymap_cli.stages.simulate.lines import true_cube, with_spectra

    scene = replace(scene, frequency=line.rest)
    if scene.tsys is not None:
        scene = replace(scene, noise=radiometer_noise(scene, scene.tsys))
    # Every channel gets its own noise later. An endless band makes that of `tsys` nothing too.
    raw, truth = simulate(replace(scene, noise=0.0, bandwidth=1e30))
    require_within(len(raw.time) * spectral_channels, 2**27, "values", "simulate fewer")
    drift = 1 + scene.gain_drift * np.linspace(0, 1, len(raw.time))
    gains = [gain * drift for gain, _, _ in _RECEIVER.values()]
    spectra = with_spectra(raw, truth, gains, scene, line, spectral_channels)
    return spectra, true_cube(raw, scene, line)


def true_sky(scene: Scene, ra: ArrayLike, dec: ArrayLike) -> Floats:
    """The sky of a scene as its beam sees it: what a perfect map would hold.

    Parameters
    ----------
    scene
        Its sources, ridges, discs and cirrus count as sky, and its contaminants do not.
    ra, dec
        J2000 degrees, of any shapes that broadcast.

    Returns
    -------
    numpy.ndarray
        The signal at each position, in diode units.
    """
    lon, lat = np.broadcast_arrays(np.asarray(ra, dtype=float), np.asarray(dec, dtype=float))
    wide = wide_signal(scene, lon, lat, _stream(scene, "cirrus"))
    return wide + source_signal(scene, _sources(scene), lon, lat)


def _sources(scene: Scene) -> tuple[Source, ...]:
    if scene.sources is None:
        return place_sources(scene, _stream(scene, "sources"))
    return scene.sources


def _stream(scene: Scene, name: str) -> np.random.Generator:
    seed = scene.seed
    if name in _FIXED_TO_THE_SKY and scene.sky_seed is not None:
        seed = scene.sky_seed
    return np.random.default_rng([seed, _STREAMS.index(name)])


def _delayed(path: Path, rows: float) -> Path:
    """Where the dish pointed when the signal of each row arrived."""
    now = np.arange(len(path.x))
    return replace(path, x=np.interp(now - rows, now, path.x), y=np.interp(now - rows, now, path.y))


def _record(scene: Scene, path: Path, signals: Floats) -> tuple[Channel, ...]:
    """Counts: each channel's signal, with the receiver's level and the diode, times its gain."""
    diode = (path.diode == DIODE_ON) + _PARTLY_ON * (path.diode == DIODE_PARTLY_ON)
    drift = 1 + scene.gain_drift * np.linspace(0, 1, len(diode))
    channels = []
    for (name, (gain, level, kelvin)), signal in zip(_RECEIVER.items(), signals, strict=True):
        level = level if scene.tsys is None else scene.tsys / kelvin
        counts = gain * drift * (level + diode + signal)
        channels.append(Channel(name, counts, 1, scene.frequency, kelvin))
    return tuple(channels)
