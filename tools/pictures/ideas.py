"""The tutorial's four ideas, each drawn from one simulated observation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import skymap_cli as sm
from skymap_cli.model.raw import DIODE_ON, NOT_MAPPING
from skymap_cli.pictures.canvas import BLUE, GREY, ORANGE, PALE, RED, Box, Page, styled, titled

_FIELD = sm.Scene(size=8, spacing=0.25, contaminants=("drift", "elevation"), noise=0.002)


@styled()
def ideas() -> Figure:
    """A scan, the beam, the diode and the background."""
    scene = sm.Scene(**vars(_FIELD) | {"sources": (_FIELD.source(0, 0, 0.1),)})
    raw, _ = sm.simulate(scene)
    samples = sm.subtract_background(sm.calibrate(raw))
    page = Page(8.4, 5.8, "", "")
    scan, beam, diode, background = (
        page.axes(Box(left, top, 3.3, 2.05)) for top in (0.35, 3.25) for left in (0.75, 4.95)
    )
    middle = samples["SCAN"][np.argmax(samples["SIGNAL"])]
    _scans(scan, samples, middle)
    _beam(beam, samples, middle)
    _diode(diode, raw)
    _background(background, samples, middle)
    return page.figure


def _say(axes: Axes, text: str, at: tuple[float, float], place: tuple[float, float]) -> None:
    arrow = {"arrowstyle": "->", "color": GREY, "lw": 0.8}
    axes.annotate(text, at, place, textcoords="axes fraction", arrowprops=arrow)


def _scans(axes: Axes, samples: sm.Samples, middle: int) -> None:
    x, y = samples.xy()
    one = samples["SCAN"] == middle + 7
    axes.plot(x, y, ".-", color=PALE, ms=1.5, lw=0.4)
    axes.plot(x[one], y[one], ".-", color=BLUE, ms=4)
    axes.add_patch(Circle((0, 0), 0.5, color=ORANGE, zorder=3))
    axes.set(xlim=(4.5, -10), ylim=(-4.5, 4.5), xlabel="East (beams)", ylabel="North (beams)")
    axes.set_xticks([4, 0, -4])
    _say(axes, "one scan", (x[one].min(), y[one].mean()), (0.7, 0.8))
    _say(axes, "the beam", (-0.5, 0), (0.7, 0.3))
    titled(axes, "Scans: the dish sweeps to and fro")


def _beam(axes: Axes, samples: sm.Samples, middle: int) -> None:
    one = samples["SCAN"] == middle
    x, signal = samples.xy()[0][one], samples["SIGNAL"][one]
    axes.plot(x, signal, ".-", color=BLUE)
    axes.plot([-0.5, 0.5], [0.05, 0.05], "|-", color=ORANGE, lw=2)
    axes.set(xlim=(3, -3), xlabel="East (beams)", ylabel="Signal (diode units)")
    _say(axes, "one beam wide", (-0.55, 0.05), (0.66, 0.7))
    titled(axes, "Beam: a scan across a point source")


def _diode(axes: Axes, raw: sm.RawObservation) -> None:
    time, signal = raw.time - raw.time[0], raw.channels[0].signal
    start = time < time[raw.scan != NOT_MAPPING][0] + 8
    on = start & (raw.diode == DIODE_ON)
    axes.plot(time[start], signal[start], ".", color=GREY, ms=3)
    axes.plot(time[on], signal[on], ".", color=RED, ms=3)
    top, bottom = signal[on].mean(), np.median(signal[start & ~on])
    axes.annotate(
        "", (time[on].mean(), top), (time[on].mean(), bottom), arrowprops={"arrowstyle": "<->"}
    )
    axes.text(time[on].mean() + 0.4, (top + bottom) / 2, "one diode unit")
    axes.set(xlabel="Time (s)", ylabel="Signal (counts)")
    _say(axes, "diode on", (time[on][-1], top), (0.45, 0.8))
    titled(axes, "Diode: a known step before the map")


def _background(axes: Axes, samples: sm.Samples, middle: int) -> None:
    rows = np.abs(samples["SCAN"] - middle) <= 1
    time, total, under = (samples[name][rows] for name in ("TIME", "CALIBRATED", "BACKGROUND"))
    time = time - time[0]
    axes.plot(time, total, ".-", color=GREY, ms=3, label="samples")
    axes.plot(time, under, color=RED, lw=1.5, label="background")
    axes.set(xlabel="Time (s)", ylabel="Signal (diode units)", ymargin=0.25)
    axes.legend(loc="upper center", ncols=2)
    titled(axes, "Background: three scans over the source")
