"""The commands with Linux's own services taken away, as on macOS and the BSDs."""

import shlex

from tests.unattended.processes import shell, with_prelude

ELSEWHERE = """
import builtins, os, sys
import fitsio
from skymap_cli.formats import streams

def duplicating(path, *modes):
    if str(path).startswith("/dev/fd/"):
        path = os.dup(int(path.removeprefix("/dev/fd/")))
    return builtins.open(path, *modes)

for name in ("O_TMPFILE", "sched_getaffinity", "fork"):
    vars(os).pop(name, None)
streams.open, streams._OWN_FILES, sys.platform = duplicating, "/no/proc", "freebsd14"
"""


def test_files_pipes_and_descriptors_give_the_same_bytes_and_leave_nothing(stages, tmp_path):
    (tmp_path / "temporary").mkdir()
    done = shell(
        f'skymap() {{ {shlex.join(with_prelude(ELSEWHERE))} "$@"; }};'
        "export TMPDIR=$PWD/temporary;"
        'exec 3< "$1"; read -r -n 100 <&3;'
        "skymap rfisub /dev/fd/3 | skymap surface -o 'map[1].fits'; skymap phot 'map[1].fits'",
        stages["delay"],
        cwd=tmp_path,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "map[1].fits").read_bytes() == stages["surface"].read_bytes()
    assert done.stdout == stages["phot"].read_bytes()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["map[1].fits", "temporary"]
