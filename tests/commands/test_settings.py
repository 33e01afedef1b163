"""Options from settings files and variables."""

import json
import re

import pytest

from skymap_cli.commands.options.settings import catalogue
from skymap_cli.commands.shell.main import load_all
from skymap_cli.formats.maps import encode_map
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.pipeline import Settings, reduce
from tests.support import ROOT, SAMPLE_DATA, skymap

DAISY = SAMPLE_DATA / "daisy.raw.txt"


def write(folder, text):
    path = folder / "skymap" / "settings.toml"
    path.parent.mkdir(parents=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def shown(*arguments, **how):
    lines = skymap(*arguments, "--show-settings", **how).stdout.decode().splitlines()
    return {line.split(" = ")[0]: line.split(" = ")[1].split("  #")[0] for line in lines}


def test_the_stages_and_all_make_one_map_of_the_same_settings(tmp_path):
    write(tmp_path, 'channel = "XX1"\nbg-scale = 7\ndelay = 0.05\ntrim = 0.5\nprior = false\n')
    env = {"XDG_CONFIG_HOME": str(tmp_path), "SKYMAP_RFI_SCALE": "0.6", "SKYMAP_PIXEL": "0.25"}
    piped = DAISY.read_bytes()
    for stage in ("calibrate", "bgsub", "delay", "rfisub", "surface"):
        piped = skymap(stage, stdin=piped, env=env).stdout
    assert piped == skymap("all", DAISY, env=env).stdout
    calibration = Calibration(channel="XX1")
    meant = Settings(calibration, 7.0, delay=0.05, rfi_scale=0.6, trim=0.5, pixel=0.25, prior=False)
    assert piped == encode_map(reduce(read_raw([str(DAISY)]), meant))


def test_the_site_yields_to_the_user_and_the_user_to_a_variable(tmp_path):
    write(tmp_path / "site", "beam = 1\nbg_scale = 1\nrfi_scale = 1\n")
    write(tmp_path / "home/.config", "bg_scale = 2\nrfi_scale = 2\n")
    env = {"XDG_CONFIG_DIRS": str(tmp_path / "site"), "HOME": str(tmp_path / "home")}
    env |= {"XDG_CONFIG_HOME": "", "SKYMAP_RFI_SCALE": "3", "SKYMAP_BEAM": ""}
    assert shown(env=env) == {"beam": "'1'", "bg_scale": "'2'", "rfi_scale": "'3'"}
    assert shown("--config", "/dev/null", env=env) == {"rfi_scale": "'3'"}
    facts = json.loads(skymap("info", "--json", DAISY, "--beam", 0.5, env=env).stdout)
    assert facts["observations"][0]["beam_deg"] == 0.5


def test_a_site_states_its_telescope_once(tmp_path):
    rows = [f"{n},{10 + abs(n % 40 - 19.5) / 10},{n // 20 / 10},{n % 7}" for n in range(200)]
    (tmp_path / "scans.csv").write_text("\n".join(["tick,ra,dec,Rx 3", *rows]))
    text = 'telescope = "Campus"\nbeam = 0.5\ncal = "none"\njy_per_unit = "jy.json"\n'
    path = write(tmp_path, text + '[column]\ntime = "tick"\nsignal = "Rx 3"\n')
    path.with_name("jy.json").write_text('{"jy_per_unit": 40}')
    samples = skymap("calibrate", tmp_path / "scans.csv", env={"SKYMAP_CONFIG": str(path)}).stdout
    (facts,) = json.loads(skymap("info", "--json", stdin=samples).stdout)["observations"]
    assert (facts["telescope"], facts["beam_deg"]) == ("Campus", 0.5)
    assert [channel["jy_per_unit"] for channel in facts["channels"]] == [40]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bg_scael = 6", "did you mean bg_scale?"),
        ('stretch = "log"', "did you mean stretch under [plot]?"),
        ("[bgsub]\nscale = 6", "write bg_scale above the first [table]"),
        ('output = "x"', "output is not a setting"),
        ("bg_scale = nan", "bg_scale: must be above 0"),
        ("order = 1.5", "order: '1.5' is not a valid integer"),
        ("annulus = [10, 2]", "annulus: "),
        ("beam = ", "is not TOML"),
        ("beam = 1".encode("utf-16"), "not UTF-8"),
    ],
)
def test_a_mistake_in_a_file_is_bad_usage(tmp_path, text, message):
    path = write(tmp_path, text)
    done = skymap("all", DAISY, env={"XDG_CONFIG_HOME": str(tmp_path)}, status=2)
    assert f"{path}: " in done.stderr
    assert message in done.stderr
    assert len(done.stderr.splitlines()) <= 2


def test_a_bad_variable_or_a_missing_file_is_named():
    assert "SKYMAP_PIXEL: must be" in skymap("all", env={"SKYMAP_PIXEL": "-1"}, status=2).stderr
    assert "absent.toml: No such" in skymap("--config", "absent.toml", "all", status=2).stderr


def test_only_a_near_miss_among_variables_is_warned_of():
    done = skymap("--show-settings", env={"SKYMAP_BGSCALE": "6", "SKYMAP_ARCHIVE": "/data"})
    (warning,) = done.stderr.splitlines()
    assert "SKYMAP_BGSCALE is ignored; did you mean SKYMAP_BG_SCALE?" in warning


def test_the_example_in_the_docs_is_accepted(tmp_path):
    (example,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/settings.md").read_text(), re.S)
    settings = shown("--config", write(tmp_path, example))
    assert settings["column"] == "['time=utc', 'signal=power']"
    assert settings["plot.stretch"] == "'asinh'"


def test_a_shared_setting_takes_the_same_values_in_every_command():
    settings = catalogue(load_all())
    for key, setting in settings.items():
        kinds = {(type(o.type), o.multiple, o.metavar) for o in setting.options.values()}
        assert len(kinds) == 1, key
    assert {key for key, s in settings.items() if "simulate" in s.options and "." not in key} == {
        "threads",
        "verbose",
    }
    assert len({setting.variable for setting in settings.values()}) == len(settings)
