"""`python -m tools.pictures [NAME...]` redraws the pictures in docs/, or those named."""

import io
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from skymap_cli.model.errors import SkymapWarning
from skymap_cli.pictures.canvas import encode_picture
from tests.support import ROOT, environment
from tools.pictures import panels
from tools.pictures.ideas import ideas
from tools.pictures.symptoms import SYMPTOMS

DOCS = ROOT / "docs"
OF_PAGES = {
    "tutorial.md": (
        *("first-map", "bad-scan", "light-curve", "plane", "figure"),
        *("three-ways", "mode-default", "mode-restore", "mode-wide"),
    ),
    "modes.md": ("mode-line", "mode-pointing"),
    "lines.md": ("atoms", "arms"),
}
"""The pictures that need each page's commands to be run."""
FROM_FILES = {
    "three-ways": panels.three_ways,
    "mode-default": panels.default_mode,
    "mode-restore": panels.restore_mode,
    "mode-wide": panels.wide_mode,
    "mode-line": panels.line_mode,
}
"""These are drawn from the files that the commands leave; the commands draw the others."""
NAMES = (*(name for own in OF_PAGES.values() for name in own), "ideas", *SYMPTOMS)


def pictures(names: set[str]) -> Iterator[tuple[str, bytes]]:
    """Each name with its PNG."""
    for page, wanted in ((page, names.intersection(own)) for page, own in OF_PAGES.items()):
        if not wanted:
            continue
        blocks = re.findall(r"^```sh\n(.*?)^```", (DOCS / page).read_text(), re.S | re.M)
        with TemporaryDirectory() as temporary:
            folder = Path(temporary)
            script = ["bash", "-euo", "pipefail", "-c", "".join(blocks)]
            small = environment(SKYMAP_PLOT_DPI="100")
            subprocess.run(script, cwd=folder, env=small, stdout=subprocess.DEVNULL, check=True)
            for name in sorted(wanted):
                if name in FROM_FILES:
                    yield name, encode_picture(FROM_FILES[name](folder), dpi=100)
                else:
                    yield name, (folder / f"{name}.png").read_bytes()
    for name, draw in ({"ideas": ideas} | SYMPTOMS).items():
        if name in names:
            yield name, encode_picture(draw(), dpi=100)


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"there is no picture {unknown.pop()}; choose from {', '.join(NAMES)}")
    warnings.simplefilter("ignore", SkymapWarning)
    for name, data in pictures(set(sys.argv[1:] or NAMES)):
        # With a palette, a file is a third of the size; k-means keeps the dark sky its own colour.
        image = Image.open(io.BytesIO(data)).convert("RGB")
        image = image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
        image.save(DOCS / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
