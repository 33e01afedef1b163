"""`skymap baseline`."""

from typing import TYPE_CHECKING, Any

from skymap_cli.commands import options
from skymap_cli.commands.options import lines
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import summarise
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.streams import write_output
from skymap_cli.model.wording import counted

if TYPE_CHECKING:
    from skymap_cli.model.samples import Samples


@subcommand(
    "baseline",
    [
        (
            "A cube",
            "skymap calibrate m31.fits --line HI | skymap baseline | skymap surface -o c.fits",
        ),
        ("Say where the lines are", "skymap baseline cal.fits --window=-620:40 -o flat.fits"),
    ],
)
@options.one_input
@lines.window
@lines.order
@options.output
def command(source: str, output: str, **settings: Any) -> None:
    """Remove each spectrum's continuum and baseline, and flag its interference.

    IN holds samples from `skymap calibrate --line`. The ripple that all spectra share goes too.
    Lines stay out of the fits: they are found in a smoothed cube, unless --window names them.
    """
    paths = check_paths([source], output)

    from skymap_cli.formats.samples import read_samples, samples_file
    from skymap_cli.stages.baseline import subtract_baseline

    samples = read_samples(source)
    with naming_inputs(paths):
        samples = subtract_baseline(samples, **settings)
    write_output(output, samples_file(samples))
    _summarise(samples)


def _summarise(samples: "Samples") -> None:
    """Each observation's order of baseline, its noise, and how much was flagged."""
    import numpy as np

    for number, spectra in enumerate(samples.spectra, 1):
        if found := spectra.baseline:
            summarise(
                f"observation {number}: baselines of order {found.order}, noise "
                f"{np.nanmedian(found.noise):.3g} {spectra.unit}; flagged "
                f"{counted(np.isnan(found.ripple).sum(), 'channel')} throughout, and some in "
                f"{counted(len(set(found.interference[:, 0].tolist())), 'sample')}"
            )
