"""One small observation and what is made of it, and ways to look at a page."""

import io
from functools import cache

from matplotlib.image import imread
from matplotlib.text import Text

from skymap_cli.model.scene import Scene
from skymap_cli.pictures import plot
from skymap_cli.pictures.canvas import encode_picture
from skymap_cli.stages.phot import measure
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.simulate import simulate

_FIELD = Scene(ra=0.3, dec=55.0, size=8, spacing=0.25, delay=0.15, seed=3)
SOURCE = _FIELD.source(1.5, -1.0, 0.5)


@cache
def raw():
    return simulate(Scene(**vars(_FIELD) | {"sources": (SOURCE,)}))[0]


@cache
def cleaned(frame=None):
    return reduce([raw()], Settings(pixel=0.1, frame=frame))


@cache
def restored():
    return reduce([raw()], Settings(pixel=0.1, restore=True))


@cache
def sources():
    return measure(cleaned())


def drawn(content, **options):
    """A figure, once it has been drawn."""
    figure = plot(content, **options)
    figure.draw_without_rendering()
    return figure


def pixels_of(figure):
    return imread(io.BytesIO(encode_picture(figure, "png", 100)))[..., :3]


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def lines(axes):
    return {line.get_label().strip(): line.get_xydata() for line in axes.lines}
