"""Object-centred coordinates for observations of a moving object (section 3.6.5)."""

from skymap_cli.model.samples import Samples
from skymap_cli.model.sky import Plane
from skymap_cli.stages.geometry.edges import outlines


def recentre(samples: Samples) -> Samples:
    """Lay the middle of each observation's pattern on that of the first, with north kept up.

    Only `RA` and `DEC` change. The object's motion during one observation is not removed.
    """
    if len(samples.observations) == 1:
        return samples
    (_, first), *later = outlines(samples)
    frame = samples.observations[0].frame
    target = Plane.at(*first.centre(), frame=frame)
    ra, dec = samples["RA"].copy(), samples["DEC"].copy()
    for rows, outline in later:
        offsets = Plane.at(*outline.centre(), frame=frame).project(ra[rows], dec[rows])
        ra[rows], dec[rows] = target.deproject(*offsets)
    return samples.updated({"RA": ra, "DEC": dec})
