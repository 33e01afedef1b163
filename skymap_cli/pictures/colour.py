"""Three maps as the red, green and blue of one picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.grid import Grid
from skymap_cli.model.sky import require_alike
from skymap_cli.model.skymap import SkyMap
from skymap_cli.pictures.canvas import drawable, label
from skymap_cli.pictures.stretch import Look, auto_limits, colour_norm

_COLOURS = {"red": "#ff0000", "green": "#00c000", "blue": "#0000ff"}


def draw_rgb(axes: Any, maps: Sequence[SkyMap], grid: Grid, look: Look) -> None:
    """The maps on `grid`, each stretched between its own limits unless `look` gives some."""
    require_alike(each.grid.frame for each in maps)
    sky, planes, key = grid.centres(), [], []
    for (name, colour), each in zip(_COLOURS.items(), maps, strict=True):
        # The nearest pixel will do for a picture, and spares the 0.3 s that scipy takes to import.
        column, row = np.rint(np.nan_to_num(each.grid.to_pixel(*sky), nan=-1.0)).astype(int)
        rows, columns = each.grid.shape
        padded = np.pad(drawable({"": each.image})[""], (0, 1), constant_values=np.nan)
        pixels = padded[row.clip(-1, rows), column.clip(-1, columns)]
        if not np.isfinite(pixels).any():
            raise SkymapError(f"the {name} map does not overlap the red one, or holds no data")
        low, high = look.limits or auto_limits(pixels)
        planes.append(np.ma.filled(colour_norm(look.stretch, low, high)(pixels), np.nan))
        band = f"{each.frequency:.0f} MHz" if each.frequency > 0 else label(each.object, 20) or name
        key.append(Patch(color=colour, label=f"{band}: {low:.2g} to {high:.3g} {label(each.unit)}"))
    opaque = np.isfinite(planes).any(axis=0)
    axes.set_facecolor("#e8e8e8")
    axes.imshow(
        np.dstack([*np.nan_to_num(planes).clip(0, 1), opaque]), origin="lower", aspect="auto"
    )
    axes.legend(handles=key, loc="upper left", handlelength=0.8, fontsize=7)
