"""What a stage says of its work, on a terminal or with `-v`."""

from typing import TYPE_CHECKING

from skymap_cli.commands.shell.display import summarise
from skymap_cli.model.wording import counted

if TYPE_CHECKING:
    from skymap_cli.model.samples import Samples
    from skymap_cli.model.skymap import SkyMap


def summarise_background(samples: "Samples") -> None:
    """Each observation's scale and noise."""
    for number, each in enumerate(samples.observations):
        if (rows := samples.good & (samples["OBS"] == number)).any():
            summarise(
                f"observation {number + 1}: background scale {each.bg_scale:g} beams, "
                f"noise {samples['NOISE1D'][rows].mean():.3g} {samples.unit}"
            )


def summarise_delay(samples: "Samples") -> None:
    """Each observation's delay, and where it came from."""
    for number, each in enumerate(samples.observations, 1):
        found = {
            "measured": f"delay {each.delay:+.3f} ± {each.delay_err:.3f} s, measured",
            "imposed": f"delay {each.delay:+g} s, imposed",
        }
        summarise(f"observation {number}: {found.get(each.delay_from, 'no delay applied')}")


def summarise_cleaning(samples: "Samples") -> None:
    """The scale of `rfisub` or `restore`, and how much was excised."""
    from skymap_cli.model.samples import Flag

    excised = (samples["FLAG"] & Flag.EXCISED != 0).sum()
    first = samples.observations[0]
    scale = f"RFI scale {first.rfi_scale:g} beams"
    if samples.restored:
        scale = "restored at " + (
            "every scale" if first.wide else f"scale {first.restore_scale:g} beams"
        )
    summarise(f"{scale}; excised {excised:,} of {counted(len(samples), 'sample')}")


def summarise_map(skymap: "SkyMap") -> None:
    """The map's size and its highest pixel."""
    import numpy as np

    rows, columns = skymap.grid.shape
    summarise(
        f"{columns} × {rows} pixels of {skymap.grid.pixel:.4g}°, "
        f"peak {np.nanmax(skymap.image):.4g} {skymap.unit}"
    )
