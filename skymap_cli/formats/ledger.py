"""What `batch` keeps in `.skymap/` of its output folder, so that it can skip and resume."""

import fcntl
import hashlib
import json
import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from skymap_cli.formats.streams import naming, write_output
from skymap_cli.model.errors import SkymapError

_LEDGER = ".skymap"


@dataclass(frozen=True)
class Entry:
    """How an observation's outputs were made. It is written after them, and so vouches for them."""

    inputs: list[str] = field(default_factory=list)
    """Relative to the output folder, so that a tree can be moved whole."""
    input_digest: str = ""
    map_recipe: str = ""
    map_digest: str = ""
    map_warnings: list[str] = field(default_factory=list)
    table_recipe: str = ""
    table_digest: str = ""
    table_warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    scans: str = ""
    """Those of the map, if it is one of a project's several."""


def _entry_path(folder: str, name: str) -> str:
    return os.path.join(folder, _LEDGER, f"{name}.json")


def read_entry(folder: str, name: str) -> Entry:
    """The entry of `name`; a blank one, which matches nothing, if it is missing or damaged."""
    blank = Entry()
    with suppress(OSError, ValueError, TypeError), open(_entry_path(folder, name), "rb") as stream:
        entry = Entry(**json.load(stream))
        if all(type(value) is type(getattr(blank, key)) for key, value in vars(entry).items()):
            return entry
    return blank


def entries(folder: str) -> list[tuple[str, Entry]]:
    """Every name in the ledger with its entry, in order of name."""
    files = sorted(os.listdir(os.path.join(folder, _LEDGER)))
    names = [file.removesuffix(".json") for file in files if file.endswith(".json")]
    return [(name, read_entry(folder, name)) for name in names]


def write_entry(folder: str, name: str, entry: Entry) -> None:
    """Replace the entry of `name`."""
    write_output(_entry_path(folder, name), json.dumps(asdict(entry), indent=1).encode())


def digest(data: bytes) -> str:
    """The SHA-256 of some bytes."""
    return hashlib.sha256(data).hexdigest()


def file_digest(path: str) -> str:
    """The `digest` of a file's contents."""
    with naming(path):
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise SkymapError("is not a regular file, and batch reads it twice; save it to one")
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()


def holds(path: str, wanted: str) -> bool:
    """Whether a file is there with the contents that had this digest."""
    with suppress(SkymapError):
        return file_digest(path) == wanted
    return False


def input_digest(paths: Sequence[str]) -> str:
    """A digest of the contents of files and folders. Their dates and places do not count."""
    parts = []
    for path in paths:
        if not os.path.isdir(path):
            parts.append(file_digest(path))
        for folder, subfolders, names in os.walk(path):
            subfolders.sort()
            files = (os.path.join(folder, name) for name in sorted(names))
            parts += [file_digest(file) for file in files if os.path.isfile(file)]
    return digest(" ".join(parts).encode())


@contextmanager
def claim_folder(folder: str) -> Iterator[None]:
    """Make the output folder, and keep other batches out of it while inside."""
    ledger = os.path.join(folder, _LEDGER)
    with naming(folder):
        if os.path.exists(folder) and not os.path.isdir(folder):
            raise SkymapError("is not a folder; give -o the folder for the maps and tables")
        os.makedirs(ledger, exist_ok=True)
        lock = os.open(os.path.join(ledger, "lock"), os.O_WRONLY | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise SkymapError(
                f"{folder}: another batch is writing here; wait for it, or use another folder"
            ) from error
        except OSError:
            pass  # Some cluster file systems have no locks; every write is still whole.
        yield
    finally:
        os.close(lock)
