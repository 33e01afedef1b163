"""The docs say what the program does.

Every `sh` block is run; a block that must not be run is fenced as `console` or `text`.
"""

import io
import re
import shutil
import subprocess
from dataclasses import fields, replace

import pytest
from astropy.io import fits

from skymap_cli.formats.maps import encode_map
from skymap_cli.formats.samples import encode_samples
from skymap_cli.formats.sources import encode_sources
from skymap_cli.model.samples import COLUMNS, DIAGNOSTICS, Flag, Observation
from tests.pictures.made import cleaned, sources
from tests.support import ROOT, environment

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
STRUCTURE = re.compile(r"SIMPLE|XTENSION|BITPIX|NAXIS\d?|EXTEND|[PG]COUNT|EXTNAME|COMMENT")


def script(page):
    return "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=lambda page: page.name)
def test_the_commands_shown_run(page, tmp_path):
    for folder in ("sample_data", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script(page)],
        cwd=tmp_path,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def documented(heading):
    """Each name in the first column of a table in formats.md, with the cells before the meaning."""
    text = (ROOT / "docs/formats.md").read_text().partition(f"\n## {heading}\n")[2]
    rows = [line.split("|")[1:-2] for line in text.partition("\n## ")[0].splitlines()]
    return {
        name: tuple(cell.strip() for cell in row[1:])
        for row in filter(None, rows)
        for name in re.findall(r"`(.+?)`", row[0])
    }


def test_formats_lists_every_column_and_flag():
    assert documented("SAMPLES") == COLUMNS
    assert documented("Flags") == {flag.name: (str(flag.value),) for flag in Flag}
    assert documented("OBSERVATIONS") == {
        each.name.upper(): (each.metadata["stage"], each.metadata["unit"])
        for each in fields(Observation)
    }
    for name, (_, units) in DIAGNOSTICS.items():
        assert documented(name) == {column: (unit,) for column, unit in units.items()}


def test_formats_lists_every_hdu_and_key():
    units = documented("Layers") | {"NOISE": (cleaned().unit,)}
    files = {
        "samples": encode_samples(cleaned().samples),
        "map": encode_map(replace(cleaned(), noise=cleaned().weight)),
        "source table": encode_sources(sources(), "fits", cleaned()),
    }
    for kind, data in files.items():
        with fits.open(io.BytesIO(data)) as hdus:
            places = documented("Primary header").items()
            listed = {key for key, (where,) in places if where == "all" or kind in where}
            listed |= set(documented("Grid")) if kind == "map" else set()
            assert {key for key in hdus[0].header if not STRUCTURE.fullmatch(key)} == listed
            layers = {hdu.name: (hdu.header["BUNIT"],) for hdu in hdus[1:] if hdu.is_image}
            assert layers == (units if kind == "map" else {})
            assert all(hdu.is_image or hdu.name == "PHOT" or documented(hdu.name) for hdu in hdus)


def test_every_equation_is_named_where_the_architecture_page_says():
    text, found = (ROOT / "docs/architecture.md").read_text(), set()
    for numbers, name, functions in re.findall(r"\|([\d, ]*)\| `(\S+\.p\w+)` \| (.*) \|", text):
        folder = "stages" if name.endswith(".py") else "kernels"
        source = (ROOT / "skymap_cli" / folder / name).read_text()
        for function in re.findall(r"`(\w+)`", functions):
            assert re.search(rf"def .*\b{function}\(", source), function
        for number in re.findall(r"\d+", numbers):
            assert re.search(rf"Equation {number}\b", source), number
            found.add(int(number))
    assert found == set(range(1, 25)) - {6, 7, 8}
