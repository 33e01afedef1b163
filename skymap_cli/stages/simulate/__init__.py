"""A raw observation of a known sky, as the Green Bank 20 m would record it."""

from dataclasses import replace
from math import floor

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import require_positive
from skymap_cli.model.raw import DIODE_ON, DIODE_PARTLY_ON, Channel, RawObservation
from skymap_cli.model.scene import AMPLITUDES, CONTAMINANTS, Scene, Source, Truth
from skymap_cli.model.telescopes import GREEN_BANK_20M
from skymap_cli.stages.simulate.contaminants import SHAPES
from skymap_cli.stages.simulate.faults import mispointed, pink, sky_gain
from skymap_cli.stages.simulate.patterns import Path, lay_path, on_sky
from skymap_cli.stages.simulate.sources import place_sources, source_signal, true_flux

__all__ = ["Scene", "Source", "Truth", "simulate"]

_RECEIVER = {"YY1": (530.0, 11.0, 9.92), "XX1": (410.0, 9.0, 9.15)}
"""Each channel's counts per diode unit, its own level in diode units, and its diode in kelvin."""
_PARTLY_ON = 0.45
"""The diode's share in the row where it switches: any value far from both levels."""
_STREAMS = ("path", "noise", "sources", *CONTAMINANTS, "pointing", "gain", "pink")
_FIXED_TO_THE_SKY = ("sources", "sky")


def simulate(scene: Scene = Scene()) -> tuple[RawObservation, Truth]:  # noqa: B008
    """The observation and its truth.

    Every component has a random stream of its own, so adding or removing one changes no other:
    two runs with one seed differ by exactly what their scenes differ by.
    """
    if unknown := {*scene.contaminants, *scene.amplitudes} - set(CONTAMINANTS):
        raise SkymapError(f"no contaminant is called {min(unknown)!r}; use {', '.join(SHAPES)}")
    for name in ("size", "spacing", "frequency", "beam_width", "interval"):
        require_positive(f"the scene's {name}", getattr(scene, name))
    if not (scene.noise >= 0 and scene.seed >= 0):
        raise SkymapError("a scene's noise and seed must not be negative")
    path = lay_path(scene, _stream(scene, "path"))
    ra, dec = on_sky(scene, path.x, path.y)
    seen = _delayed(path, scene.delay / scene.interval)
    aimed = mispointed(scene, seen, _stream(scene, "pointing"))
    sources = scene.sources
    if sources is None:
        sources = place_sources(scene, _stream(scene, "sources"))

    gain = sky_gain(scene, path, sources, _stream(scene, "gain"))
    components = {"sources": gain * source_signal(scene, sources, *on_sky(scene, aimed.x, aimed.y))}
    if scene.pink_noise:
        components["pink"] = scene.pink_noise * scene.noise * pink(len(ra), _stream(scene, "pink"))
    for name in CONTAMINANTS:
        if name in scene.contaminants:
            amplitude = scene.amplitudes.get(name, AMPLITUDES[name])
            components[name] = amplitude * SHAPES[name](scene, seen, _stream(scene, name))
    shape = (len(_RECEIVER), len(ra))
    noise = _stream(scene, "noise").normal(0.0, scene.noise * np.sqrt(len(_RECEIVER)), shape)

    midnight = scene.start.replace(hour=0, minute=0, second=0, microsecond=0)
    raw = RawObservation(
        telescope=GREEN_BANK_20M,
        object_name="simulated",
        mjd=float(floor(to_mjd(midnight))),
        time=(scene.start - midnight).total_seconds() + scene.interval * np.arange(len(ra)),
        ra=ra,
        dec=dec,
        scan=path.scan,
        diode=path.diode,
        dumps=np.ones(len(ra)),
        channels=_record(scene, path, sum(components.values()) + noise),
        pattern="raster" if scene.pattern == "decraster" else scene.pattern,
        frame=scene.frame,
    )
    fluxes = tuple(true_flux(scene, source) for source in sources)
    return raw, Truth(scene, sources, fluxes, components | {"noise": noise.mean(axis=0)})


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
    return tuple(
        Channel(name, gain * drift * (level + diode + signal), 1, scene.frequency, kelvin)
        for (name, (gain, level, kelvin)), signal in zip(_RECEIVER.items(), signals, strict=True)
    )
