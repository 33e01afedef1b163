"""The `skymap` command itself: help, version, slips and completion."""

import os
import re
import subprocess

import pytest

from skymap_cli import __version__
from skymap_cli.commands.shell.main import GROUPS, SUBCOMMANDS
from tests.support import SKYMAP, environment, skymap


def test_help_lists_every_command_and_imports_nothing_heavy():
    done = skymap("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    text = done.stdout.decode()
    listed = text[text.index("\nCommands") :].splitlines()
    assert [line[:-1] for line in listed if line.endswith(":")] == list(GROUPS)
    assert tuple(line.split()[0] for line in listed if re.match(r"  \w", line)) == SUBCOMMANDS
    assert not any(line.endswith("...") for line in listed)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "rich", "fitsio", "matplotlib", "astropy", "scipy"}


def test_version():
    assert skymap("--version").stdout.decode() == f"skymap {__version__}\n"


@pytest.mark.parametrize(
    ("typed", "advice"),
    [("calibarte", "'calibrate'"), ("PLOT", "'plot'"), (__file__, "put 'all' before it")],
)
def test_a_slip_gets_a_suggestion(typed, advice):
    assert advice in skymap(typed, status=2).stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
def test_help_to_a_full_disk_is_a_failed_write():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([SKYMAP, "--help"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1


def test_completion_in_bash():
    script = """
        eval "$(_SKYMAP_COMPLETE=bash_source skymap)"
        completer=$(complete -p skymap | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        compopt() { COMPREPLY=("$2"); }
        for line in 'skymap rf' 'skymap all --bg' 'skymap plot --stretch l' 'skymap all cra'; do
            COMP_WORDS=($line) COMPREPLY=()
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            $completer skymap
            echo "${COMPREPLY[*]}"
        done
    """
    done = subprocess.run(["bash", "-c", script], env=environment(), capture_output=True, text=True)
    # `default` leaves file names to bash.
    assert done.stdout.splitlines() == ["rfisub", "--bg-scale", "linear log", "default"], (
        done.stderr
    )
