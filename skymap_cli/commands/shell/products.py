"""The folder that `all --products` fills."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from skymap_cli.commands.shell.display import summarise
from skymap_cli.commands.shell.drawing import load_matplotlib
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.streams import naming, write_output
from skymap_cli.model.errors import SkymapError

if TYPE_CHECKING:
    from skymap_cli.model.raw import RawObservation
    from skymap_cli.model.skymap import SkyMap
    from skymap_cli.stages.pipeline import Settings

_SUMMARY = "summary.png"
_PRODUCT = re.compile(rf"(raw|clean)-.*\.fits|{re.escape(_SUMMARY)}")


def check_products(folder: str, inputs: Sequence[str] = ()) -> None:
    """Refuse, before any work and without making it, a folder that cannot take the products."""
    existing = os.path.abspath(folder)
    while not os.path.lexists(existing):
        existing = os.path.dirname(existing)
    with naming(folder):
        if not folder or not os.path.isdir(existing):
            raise SkymapError("is not a folder; give --products a folder, new or old")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise SkymapError("cannot be written to; check its permissions, or choose another")
        present = os.listdir(folder) if os.path.isdir(folder) else []
    for name in filter(_PRODUCT.fullmatch, sorted(present)):
        check_product(os.path.join(folder, name), inputs)


def write_products(
    folder: str, raws: "Sequence[RawObservation]", settings: "Settings", skymap: "SkyMap"
) -> None:
    """Write `raw-CHANNEL.fits` and `clean-CHANNEL.fits`, and last the summary picture."""
    load_matplotlib()

    from skymap_cli.formats.maps import encode_map
    from skymap_cli.pictures.canvas import encode_picture
    from skymap_cli.pictures.summary import summary_page
    from skymap_cli.stages.products import default_products

    products = list(default_products(raws, settings, skymap))
    picture = encode_picture(summary_page(products, skymap).figure)
    with naming(folder):
        os.makedirs(folder, exist_ok=True)
    for product, name in zip(products, _file_names([p.channel for p in products]), strict=True):
        write_output(os.path.join(folder, f"raw-{name}.fits"), encode_map(product.raw))
        write_output(os.path.join(folder, f"clean-{name}.fits"), encode_map(product.clean))
    write_output(os.path.join(folder, _SUMMARY), picture)
    summarise(f"{folder}: maps of {', '.join(p.channel for p in products)}, and {_SUMMARY}")


def _file_names(channels: list[str]) -> list[str]:
    """A table's heading can be anything, and must neither leave the folder nor meet another."""
    names = [re.sub(r"[^A-Za-z0-9+-]+", "_", channel)[:40] for channel in channels]
    folded = [name.lower() for name in names]
    return [
        name if folded.count(name.lower()) == 1 else f"{name}.{number}"
        for number, name in enumerate(names, 1)
    ]
