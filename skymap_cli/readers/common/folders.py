"""The FITS files in a folder, or in a tar archive, which is how a folder passes through a pipe."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING

from skymap_cli.formats.streams import naming, open_input
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_DECOMPRESSED_BYTES, require_within

if TYPE_CHECKING:
    import tarfile

Member = tuple[str, Callable[[], AbstractContextManager[IO[bytes]]]]
"""A file's name, and what opens it as `open_input` does."""


def folder_members(path: str) -> Iterator[Member]:
    """The files directly in a folder, by name, without the hidden ones."""
    with naming(path):
        names = sorted(os.listdir(path))
    for name in names:
        member = os.path.join(path, name)
        if not name.startswith(".") and os.path.isfile(member) and os.path.getsize(member):
            yield member, partial(open_input, member)


def is_tar(stream: IO[bytes]) -> bool:
    """Whether a seekable stream is a tar archive."""
    magic = stream.read(262)[257:]
    stream.seek(0)
    return magic == b"ustar"


def tar_members(stream: IO[bytes]) -> Iterator[Member]:
    """The files of an archive. Nothing is unpacked under its own name."""
    import tarfile

    try:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            members = [m for m in archive if m.isfile() and m.size and "/." not in m.name]
            total = sum(member.size for member in members)
            require_within(total, MAX_DECOMPRESSED_BYTES, "bytes", "unpack the archive")
            for member in members:
                yield member.name, partial(_unpacked, archive, member)
    except tarfile.TarError as error:
        raise SkymapError(f"is a damaged or cut-off tar archive ({error})") from error


@contextmanager
def _unpacked(archive: "tarfile.TarFile", member: "tarfile.TarInfo") -> Iterator[IO[bytes]]:
    import shutil
    import tarfile
    import tempfile

    with naming(member.name), tempfile.TemporaryFile() as copy:
        try:
            if source := archive.extractfile(member):
                shutil.copyfileobj(source, copy)
        except tarfile.TarError as error:
            raise SkymapError("is cut off") from error
        copy.seek(0)
        yield copy
