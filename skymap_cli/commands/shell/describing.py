"""The facts of any input, for `info` as a command and as a function."""

from typing import Any

from skymap_cli.commands.shell.inputs import Product
from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.nights import Nights
from skymap_cli.model.pointing import Pointing
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.readers.detect import Survey
from skymap_cli.stages import describe


def facts_of(
    content: Product | Survey, beam: float | None, band: int, invert: bool
) -> dict[str, Any]:
    """What `info` says of it. The beam, the band and `invert` are for raw data."""
    match content:
        case Survey(raws, contents, notes):
            observations = [describe.describe_raw(raw, beam, band, invert) for raw in raws]
            facts = {"kind": "raw", "stages": [], "observations": observations}
            return facts | {"contents": contents, "notes": notes}
        case Samples():
            return {"kind": "samples"} | describe.describe_samples(content)
        case SkyMap():
            return {"kind": "map"} | describe.describe_map(content)
        case Cube():
            return {"kind": "cube"} | describe.describe_cube(content)
        case Spectrum():
            return {"kind": "spectrum"} | describe.describe_spectrum(content)
        case Nights():
            return {"kind": "summary"} | describe.describe_nights(content)
        case FluxScale():
            return {"kind": "flux scale"} | describe.describe_flux_scale(content)
        case Pointing():
            return {"kind": "source table"} | describe.describe_sources(content.table)
        case _:
            return {"kind": "source table"} | describe.describe_sources(content)
