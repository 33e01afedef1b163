"""A job beyond the limits is refused at once, and a senseless number is bad usage."""

import gzip
import sys

import click
import pytest

from skymap_cli.commands.options.values import Number
from skymap_cli.commands.shell.main import load_all
from skymap_cli.formats import samples, streams
from tests.support import skymap
from tests.unattended.in_process import invoke
from tests.unattended.processes import assert_one_error, shell

_NUMBERS = [
    (name, param.opts[0])
    for name, command in load_all().items()
    for param in command.params
    if isinstance(param.type, Number | click.types.FloatParamType)
]
_SCALES = [
    *(("bgsub", "--scale"), ("rfisub", "--scale"), ("rfisub", "--trim")),
    *(("surface", "--min-scale"), ("surface", "--pixel"), ("phot", "--aperture")),
    *(("all", "--bg-scale"), ("all", "--rfi-scale"), ("calibrate", "--beam")),
]


def refusal(line, *arguments):
    """Run with too little memory and processor time to have tried the job."""
    done = shell(f"ulimit -v 4000000 -t 20; {line}", *arguments)
    assert done.returncode == 1
    return done


@pytest.mark.parametrize(("command", "start"), [("surface", "rfisub"), ("all", "raw")])
def test_too_many_pixels(stages, command, start):
    done = refusal(f'skymap {command} "$1" --pixel 0.00001', stages[start])
    assert_one_error(done, "pixels is over the limit", "--pixel")


def test_two_fields_far_apart(stages, tmp_path):
    skymap("simulate", "--size", 5, "--centre", "115,12", "-o", tmp_path / "far.txt")
    assert_one_error(refusal('skymap all "$1" "$2"', stages["raw"], tmp_path / "far.txt"), "apart")


@pytest.mark.parametrize("module", ["bgsub", "rfisub", "surface.layers"])
def test_too_many_neighbours(stages, tmp_path, monkeypatch, module):
    monkeypatch.setattr(f"skymap_cli.stages.{module}.MAX_NEIGHBOURS", 5)
    result = invoke(module.partition(".")[0], stages["delay"], "-o", tmp_path / "out")
    assert result.exit_code == 1 and "is over the limit of" in result.stderr


def test_too_many_samples(stages, tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "MAX_SAMPLES", 100)
    result = invoke("bgsub", stages["calibrate"], "-o", tmp_path / "out")
    assert result.exit_code == 1 and "samples is over the limit of 100" in result.stderr


def test_too_many_bytes_once_decompressed(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "MAX_DECOMPRESSED_BYTES", 2**21)
    (tmp_path / "in.gz").write_bytes(gzip.compress(b"1 2 3\n" * 2**20, 1))
    result = invoke("calibrate", tmp_path / "in.gz", "-o", tmp_path / "out")
    assert result.exit_code == 1 and "bytes is over the limit" in result.stderr


def test_no_number_may_be_nan_or_infinite():
    assert set(_SCALES) <= set(_NUMBERS)
    for command, option in _NUMBERS:
        for value in ("nan", "inf", "-inf", "1e999", "six"):
            result = invoke(command, f"{option}={value}")
            assert result.exit_code == 2, (command, option, value)
            assert option in result.stderr and value in result.stderr


@pytest.mark.parametrize(("command", "option"), _SCALES)
def test_no_scale_may_be_negative(command, option):
    result = invoke(command, option, "-1")
    assert result.exit_code == 2 and option in result.stderr and "not -1" in result.stderr


@pytest.mark.parametrize("arguments", [["--scale", "nan"], ["--scal"], ["--threads", 0]])
def test_bad_usage_is_told_in_two_lines(arguments):
    done = skymap("bgsub", *arguments, status=2)
    assert done.stdout == b"" and arguments[0] in done.stderr
    assert len(done.stderr.splitlines()) <= 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on address space")
@pytest.mark.parametrize("megabytes", [90, 150, 200, 230, 270, 300])
def test_too_little_memory_is_said_so(stages, megabytes):
    done = shell(f'ulimit -v {megabytes}000 -t 20; skymap all --restore "$1"', stages["raw"])
    assert done.returncode == 0 or (done.returncode == 1 and "out of memory" in done.stderr)
    assert done.returncode or megabytes > 100
