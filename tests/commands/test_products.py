"""`skymap all --products`."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from skymap_cli.commands.shell.products import write_products
from skymap_cli.model.errors import SkymapWarning
from skymap_cli.pictures.summary import summary_page
from skymap_cli.stages import products
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.pipeline import Settings, reduce
from tests.pictures.made import cleaned, raw
from tests.support import SAMPLE_DATA, assert_valid_fits, skymap
from tests.unattended.in_process import invoke

DAISY = SAMPLE_DATA / "daisy.raw.txt"
COARSE = Settings(pixel=0.1)


def test_each_product_is_what_its_own_command_makes(tmp_path):
    folder, pixel = tmp_path / "new" / "products", ["--pixel", 0.2]
    done = skymap("all", DAISY, *pixel, "--products", folder)
    assert "products" not in done.stderr
    maps = [f"{kind}-{name}.fits" for kind in ("clean", "raw") for name in ("XX1", "YY1", "avg")]
    assert sorted(path.name for path in folder.iterdir()) == [*maps, "summary.png"]
    assert (folder / "clean-avg.fits").read_bytes() == done.stdout
    invoke("all", DAISY, *pixel, "--channel", "XX1", "-o", tmp_path / "clean-XX1.fits")
    invoke("calibrate", DAISY, "--channel", "YY1", "-o", tmp_path / "samples")
    invoke("surface", tmp_path / "samples", *pixel, "-o", tmp_path / "raw-YY1.fits")
    for name in ("clean-XX1.fits", "raw-YY1.fits"):
        assert (folder / name).read_bytes() == (tmp_path / name).read_bytes()
    assert imread(folder / "summary.png").std() > 0.2
    assert_valid_fits(folder / "raw-avg.fits")


def test_the_map_in_hand_is_not_made_again(monkeypatch):
    reduced = []

    def spy(raws, settings):
        reduced.append(settings.calibration.channel)
        return reduce(raws, settings)

    monkeypatch.setattr(products, "reduce", spy)
    made = list(products.default_products([raw()], COARSE, cleaned()))
    assert reduced == [channel.name for channel in raw().channels]
    assert made[-1].clean is cleaned()

    figure = summary_page(made, cleaned()).figure
    shown = {a.get_title("left"): a.images[0].get_array() for a in figure.axes if a.images}
    np.testing.assert_array_equal(shown["Raw, average"].filled(np.nan), made[-1].raw.image)
    np.testing.assert_array_equal(
        shown[f"Cleaned, {reduced[1]}"].filled(np.nan), made[1].clean.image
    )
    assert len(shown) == 9


def test_a_dead_channel_is_left_out_and_a_name_stays_in_the_folder(tmp_path):
    good, dead = raw().channels
    dead = replace(dead, signal=np.full_like(dead.signal, np.nan))
    raws = [replace(raw(), channels=(replace(good, name="../a b"), dead))]
    settings = Settings(Calibration(channel="../A B"), pixel=0.2)
    with pytest.warns(SkymapWarning) as said:
        write_products(str(tmp_path), raws, settings, reduce(raws, settings))
    assert any(f"no products for {dead.name}" in str(each.message) for each in said)
    names = {path.name for path in tmp_path.iterdir()}
    assert "clean-_a_b.fits" in names
    assert f"clean-{dead.name}.fits" not in names


def test_a_bad_folder_is_refused_before_the_input_is_read(tmp_path):
    (tmp_path / "file").touch()
    done = skymap("all", "absent.txt", "--products", "file/x", status=1, cwd=tmp_path)
    assert "file/x: is not a folder" in done.stderr


def test_raw_data_are_never_overwritten(tmp_path):
    (tmp_path / "raw-avg.fits").write_bytes(DAISY.read_bytes())
    done = skymap("all", "raw-avg.fits", "--products", ".", status=1, cwd=tmp_path)
    assert "is also an input" in done.stderr
    done = skymap("all", DAISY, "--products", ".", status=1, cwd=tmp_path)
    assert "raw-avg.fits: holds a raw observation" in done.stderr


def test_a_failed_run_leaves_no_folder(tmp_path):
    skymap("all", "absent.txt", "--products", "new", status=1, cwd=tmp_path)
    assert not list(tmp_path.iterdir())
