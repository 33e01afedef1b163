"""Odd names, special files, and the bare surroundings of cron and of clusters."""

import gzip
import os
import stat
import subprocess
import sys

import pytest

from tests.support import ROOT, SKYMAP, skymap
from tests.unattended.processes import (
    PATIENCE_S,
    assert_one_error,
    isolated_shell,
    shell,
    started,
    with_prelude,
)

_ODD_NAMES = ["b[1] (é) +2", "!mem://x", "-", "stdout.gz", "\udcff\n$x^*"]
_NO_SOCKETS = """
import os, sys
sys.addaudithook(lambda name, _: name in ("socket.connect", "socket.getaddrinfo") and os._exit(99))
"""


@pytest.mark.parametrize("name", _ODD_NAMES, ids=ascii)
def test_a_name_is_only_ever_a_path(stages, tmp_path, name):
    for folder in ("in", "out"):
        (tmp_path / folder / name).parent.mkdir(parents=True)
    (tmp_path / "in" / name).write_bytes(stages["bgsub"].read_bytes())
    source = "./-" if name == "-" else name
    skymap("delay", "-o", f"../out/{name}", "--", source, cwd=tmp_path / "in")
    written = (tmp_path / "out" / name).read_bytes()
    unpacked = gzip.decompress(written) if name.endswith(".gz") else written
    assert unpacked == stages["delay"].read_bytes()


def test_an_odd_name_in_a_message_stays_on_its_line(tmp_path):
    done = skymap("bgsub", "\udcff\n\x1b[2J.fits", status=1, cwd=tmp_path)
    assert_one_error(done, r"\n\x1b[2J.fits", "No such file")


def test_fifos_serve_as_input_and_output(stages, tmp_path):
    done = shell(
        'mkfifo in out; cat "$1" > in & cat out & skymap delay in -o out; wait',
        stages["bgsub"],
        cwd=tmp_path,
    )
    assert done.stdout == stages["delay"].read_bytes()
    assert (tmp_path / "out").is_fifo()


def test_devices_serve_as_input_and_output(stages, tmp_path):
    done = shell(
        'skymap delay <(cat "$1") -o /dev/null;skymap delay /dev/stdin -o /dev/stdout < "$1" > out',
        stages["bgsub"],
        cwd=tmp_path,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", "")
    assert (tmp_path / "out").read_bytes() == stages["delay"].read_bytes()
    assert stat.S_ISCHR(os.stat("/dev/null").st_mode)


@pytest.mark.parametrize("command", ["calibrate", "bgsub"])
def test_an_endless_device_is_refused_before_it_fills_the_disk(command):
    done = shell(f"ulimit -f 20000; skymap {command} /dev/zero")
    assert done.returncode == 1
    assert_one_error(done, "/dev/zero", "only zeros")


def test_a_link_is_written_through_and_the_file_keeps_its_permissions(stages, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o640)
    link.symlink_to(target.name)
    skymap("delay", "-o", link, stdin=gzip.compress(stages["bgsub"].read_bytes()))
    assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == 0o640
    assert target.read_bytes() == stages["delay"].read_bytes()


def test_non_blocking_pipes_are_waited_for(stages):
    (source, feed), (drain, sink) = os.pipe(), os.pipe()
    os.set_blocking(source, False)
    os.set_blocking(sink, False)
    data = stages["bgsub"].read_bytes()
    with started(SKYMAP, "delay", stdin=source, stdout=sink) as process:
        os.close(source)
        os.close(sink)
        with open(feed, "wb") as stream:
            # More than a pipe holds, so the command is reading by the time of the pause.
            stream.write(data[:-2880])
            stream.flush()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            stream.write(data[-2880:])
        with open(drain, "rb") as stream:
            assert stream.read() == stages["delay"].read_bytes()
        assert process.wait(PATIENCE_S) == 0


def test_closed_standard_streams(stages, tmp_path):
    done = shell('skymap delay "$1" -o out <&- >&- 2>&-', stages["bgsub"], cwd=tmp_path)
    assert done.returncode == 0
    assert (tmp_path / "out").read_bytes() == stages["delay"].read_bytes()
    assert_one_error(shell('skymap delay "$1" >&-', stages["bgsub"]), "standard output")
    assert_one_error(shell("skymap delay <&-"), "standard input", "closed")


def test_no_home_no_network_and_nothing_writable_but_the_outputs(stages, tmp_path):
    done = isolated_shell(
        """
        raw=$1 out=$2 home=$3 root=$4 prefix=$5; shift 5
        for folder in "$home" "$root" "$prefix"; do
            mount --rbind "$folder" "$folder"; mount -o remount,bind,ro "$folder"
        done
        mount --bind "$out" "$out"; mount -o remount,bind,rw "$out"; cd "$root"
        if touch written 2> /dev/null; then rm written; exit 9; fi
        env -i "$@" all "$raw" --frame galactic -o "$out/map.fits"
        env -i "$@" phot "$out/map.fits" -o "$out/phot.fits"
        env -i "$@" plot "$out/map.fits" -o "$out/map.png"
        """,
        *(stages["raw"], tmp_path, os.path.expanduser("~"), ROOT, sys.prefix),
        *with_prelude(_NO_SOCKETS),
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", "")
    assert sorted(os.listdir(tmp_path)) == ["map.fits", "map.png", "phot.fits"]
