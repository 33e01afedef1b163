"""The background at the centre of a spiral, where the scans circle a source and never leave it."""

import numpy as np

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import warn
from skymap_cli.stages.geometry.track import Track

_INNER_BEAMS = 2.0
"""The radius that is bridged, beyond which a bright point source is in the noise. The ring that is
fitted is as wide again."""
_CORE_BEAMS = 0.6
"""The radius within which a source is looked for. It is just over the half-power radius, so that a
sparse spiral has samples in it."""
_SOURCE_SIGMAS = 3.0
"""A source must raise the core by this many times the scatter in the ring, which drift alone seldom
does."""


def spare_central_source(track: Track, background: Floats, noise: Floats) -> Floats:
    """The background of a spiral, bridged over its centre by a quadratic if a source is there.

    Such a source is level along each turn, so the local models take it for background. It shows
    as a core that stands above the surface through the background of the turns further out.
    """
    ends = np.hypot(track.x[[0, -1]] - track.x.mean(), track.y[[0, -1]] - track.y.mean())
    start = 0 if ends[0] < ends[1] else -1
    x, y = track.x - track.x[start], track.y - track.y[start]
    radius = np.hypot(x, y)
    inner = min(_INNER_BEAMS, radius.max() - 1)
    ring = (radius >= inner) & (radius < inner + _INNER_BEAMS) & ~np.isnan(background)
    if inner < 1 or ring.sum() < 10:
        return background
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    bridge = (terms * np.linalg.lstsq(terms[ring], background[ring], rcond=1e-9)[0]).sum(axis=1)
    drift, core = float((background - bridge)[ring].std()), radius < _CORE_BEAMS
    # Where no model fits, the signal itself shows whether the centre is raised.
    raised = (np.where(np.isnan(background), track.signal, background) - bridge)[core].mean()
    drifts = drift > noise[core].mean()
    if not raised > _SOURCE_SIGMAS * max(drift, noise[core].mean() / 2):
        if drifts:
            warn(
                f"a source under about {_SOURCE_SIGMAS * drift:.2g} at the centre of the spiral "
                "would go with the drift; a raster or daisy would keep it"
            )
        return background
    if drifts:
        warn(
            f"to keep the source at the centre of the spiral, drift of about {drift:.2g} is left "
            f"within {inner:.2g} beams of it; a raster or daisy would measure it better"
        )
    return np.where(radius < inner, bridge, background)
