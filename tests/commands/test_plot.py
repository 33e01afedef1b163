"""`skymap plot` as a process."""

import pytest

from skymap_cli.commands.plot import command
from skymap_cli.formats.maps import encode_map
from skymap_cli.formats.samples import encode_samples
from skymap_cli.formats.sources import encode_sources
from skymap_cli.pictures.canvas import render
from skymap_cli.pictures.raw import raw_page
from skymap_cli.pictures.samples import samples_page
from skymap_cli.pictures.sources import sources_page
from skymap_cli.readers.detect import read_raw
from tests.pictures.made import cleaned, sources
from tests.support import SAMPLE_DATA, skymap
from tests.unattended.in_process import invoke


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    (folder / "map[1].fits").write_bytes(encode_map(cleaned()))
    (folder / "samples.fits").write_bytes(encode_samples(cleaned().samples))
    (folder / "sources.csv").write_bytes(encode_sources(sources(), "csv", cleaned()))
    return folder


def test_the_bytes_depend_on_the_input_and_options_alone(files, tmp_path):
    options = ["--stretch", "asinh", "--sources", files / "sources.csv"]
    arguments = [files / "map[1].fits", *options, "-o", tmp_path / "map.pdf"]
    command.main(list(map(str, arguments)), standalone_mode=False)
    (tmp_path / "matplotlibrc").write_text("font.size: 30\ntext.usetex: True\nno such key: 1\n")
    unhomely = {"HOME": "/dev/null", "MPLBACKEND": "no such", "SOURCE_DATE_EPOCH": "86400"}
    piped = (files / "map[1].fits").read_bytes()
    done = skymap("plot", *options, "--format", "pdf", stdin=piped, env=unhomely, cwd=tmp_path)
    assert done.stderr == ""
    assert done.stdout.startswith(b"%PDF")
    assert b"CreationDate" not in done.stdout
    assert done.stdout == (tmp_path / "map.pdf").read_bytes()


@pytest.mark.parametrize("name", ["map[1].fits", "samples.fits"])
def test_a_panel_is_drawn_whatever_is_set_for_maps(files, tmp_path, name):
    arguments = [str(files / name), "--panel", "delay", "--dpi", "50", "-o", str(tmp_path / "x")]
    command.main(arguments, standalone_mode=False, default_map={"stretch": "log"})
    wanted = render(lambda: samples_page(cleaned().samples, ["delay"]), "png", 50)
    assert (tmp_path / "x").read_bytes() == wanted


def test_a_source_table_and_raw_data_get_their_own_pictures(files, tmp_path):
    daisy = str(SAMPLE_DATA / "daisy.raw.txt")
    pages = {
        str(files / "sources.csv"): lambda: sources_page(sources(), "T"),
        daisy: lambda: raw_page(read_raw([daisy]), title="T"),
    }
    for path, page in pages.items():
        arguments = [path, "--title", "T", "--dpi", "40", "-o", str(tmp_path / "x.png")]
        command.main(arguments, standalone_mode=False)
        assert (tmp_path / "x.png").read_bytes() == render(page, "png", 40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "x.jpg"], "PNG or PDF"),
        (["-o", "x.png", "--format", "pdf"], "does not suit"),
        (["--limits", "2,1"], "LOW below HIGH"),
        (["--limits", "0,nan"], "finite"),
        (["--scans", "9-3"], "FIRST-LAST"),
        (["--cmap", "nonesuch"], "not a matplotlib colour map"),
        (["--layer", "weight", "-o", "x.png"], "--layer does not apply"),
    ],
)
def test_bad_usage_writes_nothing(files, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = invoke("plot", files / "samples.fits", "-o", "x.png", *arguments)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
