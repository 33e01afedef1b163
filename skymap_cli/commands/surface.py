"""`skymap surface`: make the map."""

from typing import Any

from skymap_cli.commands import options
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import write_output
from skymap_cli.model.errors import warn


@subcommand(
    "surface",
    [
        ("The sharpest map", "skymap surface --min-scale 0.3333 clean.fits -o map.fits"),
        ("See the raw data", "skymap calibrate crab.raw.txt | skymap surface -o raw.fits"),
        ("Draw a map again", "skymap surface --frame galactic map.fits -o galactic.fits"),
    ],
)
@options.several_inputs
@options.surface
@options.trim
@options.fast
@options.output
def command(sources: tuple[str, ...], output: str, **settings: Any) -> None:
    """Model the samples on a grid of pixels, without blurring them.

    IN holds samples from any stage, or is a map, whose samples are used. Several inputs are
    appended. The map comes with its weight, scale, correlation and path layers, and its samples.
    Samples with spectra give a cube with its noise.
    """
    paths = check_paths(sources, output)

    from skymap_cli.commands.shell.facts import summarise_image
    from skymap_cli.formats.cubes import cube_file
    from skymap_cli.formats.maps import encode_map
    from skymap_cli.formats.samples import read_samples
    from skymap_cli.model.cube import Cube
    from skymap_cli.stages.combine.append import append
    from skymap_cli.stages.surface import model_cube, model_surface

    parts = [read_samples(path) for path in paths]
    with naming_inputs(paths):
        samples = append(parts)
        for name in ("prior", "fast") if samples.spectra else ():
            if settings.pop(name):
                warn(f"--{name} is ignored for a cube: it is for the continuum")
        image = (model_cube if samples.spectra else model_surface)(samples, **settings)
    write_output(output, cube_file(image) if isinstance(image, Cube) else encode_map(image))
    summarise_image(image)
