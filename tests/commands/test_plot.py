"""`skymap plot` as a process."""

import pytest

from skymap_cli.commands.plot import command
from skymap_cli.formats.maps import encode_map
from skymap_cli.formats.samples import encode_samples
from skymap_cli.formats.sources import encode_sources
from skymap_cli.pictures import plot
from skymap_cli.pictures.canvas import encode_picture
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


@pytest.mark.parametrize(("form", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_bytes_depend_on_the_input_and_options_alone(files, tmp_path, form, start):
    options = ["--stretch", "asinh", "--sources", files / "sources.csv", "--contours", "0.1,1/4"]
    options += ["--centre", "00:05:00,+54:30:00", "--size", "4,3", "--label", "0.3,55,Here"]
    arguments = [files / "map[1].fits", *options, "-o", tmp_path / f"map.{form}"]
    command.main(list(map(str, arguments)), standalone_mode=False)
    (tmp_path / "matplotlibrc").write_text("font.size: 30\ntext.usetex: True\nno such key: 1\n")
    unhomely = {"HOME": "/dev/null", "MPLBACKEND": "no such", "SOURCE_DATE_EPOCH": "86400"}
    piped = (files / "map[1].fits").read_bytes()
    done = skymap("plot", *options, "--format", form, stdin=piped, env=unhomely, cwd=tmp_path)
    assert done.stderr == ""
    assert done.stdout.startswith(start)
    assert b"CreationDate" not in done.stdout
    assert done.stdout == (tmp_path / f"map.{form}").read_bytes()


@pytest.mark.parametrize("name", ["map[1].fits", "samples.fits"])
def test_a_panel_is_drawn_whatever_is_set_for_maps(files, tmp_path, name):
    arguments = [str(files / name), "--panel", "delay", "--dpi", "50", "-o", str(tmp_path / "x")]
    command.main(arguments, standalone_mode=False, default_map={"stretch": "log"})
    wanted = encode_picture(plot(cleaned().samples, panel="delay"), "png", 50)
    assert (tmp_path / "x").read_bytes() == wanted


def test_a_source_table_and_raw_data_get_their_own_pictures(files, tmp_path):
    daisy = str(SAMPLE_DATA / "daisy.raw.txt")
    contents = {
        str(files / "sources.csv"): sources(),
        daisy: read_raw([daisy]),
    }
    for path, content in contents.items():
        arguments = [path, "--title", "T", "--dpi", "40", "-o", str(tmp_path / "x.png")]
        command.main(arguments, standalone_mode=False)
        assert (tmp_path / "x.png").read_bytes() == encode_picture(
            plot(content, title="T"), "png", 40
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "x.jpg"], "PNG or PDF"),
        (["-o", "x.png", "--format", "pdf"], "does not suit"),
        (["--limits", "2,1"], "LOW below HIGH"),
        (["--limits", "0,nan"], "finite"),
        (["--contours", "1,x"], "numbers joined by commas"),
        (["--size", "0"], "above 0"),
        (["--centre", "1,2"], "needs --size"),
        (["--width", "2"], "at least 3"),
        (["--contours", "1"], "--contours does not apply"),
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
