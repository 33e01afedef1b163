"""Each symptom of troubleshooting.md, beside the same observation with the cure applied."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import skymap_cli as sm
from skymap_cli.pictures.marks import cropped
from skymap_cli.pictures.stretch import Look
from tools.pictures.panels import side_by_side

_FIELD = sm.Scene(size=8, contaminants=("drift", "short"))


def _observed(*sources: tuple[float, ...], **scene: object) -> sm.RawObservation:
    """Sources are east and north in beams, peak, and perhaps width."""
    placed = tuple(_FIELD.source(*source) for source in sources)
    return sm.simulate(replace(_FIELD, sources=placed, **scene))[0]


def _pair(wrong: sm.SkyMap, cure: str, right: sm.SkyMap, beams: float = 20) -> Figure:
    """The middle `beams` of both maps, on one colour scale."""
    size = beams * _FIELD.beam
    wrong, right = (cropped(each, (_FIELD.ra, _FIELD.dec), size) for each in (wrong, right))
    look = Look("sqrt", (0.0, float(np.nanmax(right.image))))
    return side_by_side({"You see": (wrong, look), cure: (right, look)})


def _dark() -> Figure:
    skymap = sm.reduce(_observed((1, 1, 3), (-2, -1, 0.04), (2, -2, 0.025)))
    return side_by_side({"You see": (skymap, Look()), "--stretch asinh": (skymap, Look("asinh"))})


def _late() -> Figure:
    raw = _observed((0, 0, 0.3), delay=0.2)
    return _pair(sm.reduce(raw, delay=0.0), "--delay 0.2", sm.reduce(raw, delay=0.2), 3.5)


def _wide() -> Figure:
    raw = _observed((0, 0, 0.05, 2.6), size=14, spacing=0.25)
    return _pair(sm.reduce(raw), "--restore", sm.reduce(raw, restore=True))


def _faint() -> Figure:
    raw = _observed((1.5, 1.5, 0.008), (-1.5, -1, 0.004))
    return _pair(sm.reduce(raw), "--restore", sm.reduce(raw, restore=True))


def _narrow() -> Figure:
    raw = _observed((0, 0, 0.3), beam_width=0.6, spacing=0.12)
    right = sm.reduce(raw, beam=0.6 * _FIELD.beam)
    return _pair(sm.reduce(raw), "the true --beam", right, 3.5)


def _false() -> Figure:
    samples = sm.calibrate(_observed((1, -1.5, 0.05)))
    bad = np.abs(samples["SCAN"] - 29) <= 7
    # A transmitter that pulses in step with the scans, and so passes for sky.
    pulses = np.maximum(np.cos(2 * samples.xy()[0]), 0) ** 2
    glow = 0.05 * pulses * np.exp(-(((samples["SCAN"] - 29) / 3.5) ** 2))
    samples = samples.updated({"CALIBRATED": samples["CALIBRATED"] + glow})
    maps = [
        sm.model_surface(sm.subtract_rfi(sm.correct_delay(sm.subtract_background(each), 0.0)))
        for each in (samples, samples.flagged(bad, sm.Flag.USER))
    ]
    return _pair(maps[0], "flag --scans 22-36", maps[1])


def _inverted() -> Figure:
    raw = _observed((0, 0, 0.3))
    channels = tuple(replace(c, signal=2 * c.signal.max() - c.signal) for c in raw.channels)
    raw = replace(raw, channels=channels)
    right = sm.reduce(raw, cal="none", invert=True)
    wrong = sm.reduce(raw, cal="none")
    return side_by_side({"You see": (wrong, Look()), "--invert": (right, Look())})


def _sparse() -> Figure:
    wrong, right = (sm.reduce(_observed((0.2, 0.1, 0.3), spacing=gap)) for gap in (0.7, 0.2))
    return _pair(wrong, "closer scans", right, 3.5)


def _moving() -> Figure:
    raws = [
        _observed((east, 0, 0.3), ra=_FIELD.source(east, 0, 0).ra, seed=seed)
        for seed, east in enumerate((0.0, 1.0))
    ]
    return _pair(sm.reduce(raws), "--comoving", sm.reduce(raws, comoving=True), 3.5)


SYMPTOMS: dict[str, Callable[[], Figure]] = {
    f"wrong-{draw.__name__[1:]}": draw
    for draw in (_dark, _faint, _wide, _narrow, _late, _false, _inverted, _sparse, _moving)
}
