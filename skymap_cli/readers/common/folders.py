"""The files in a folder, or in a tar archive, which is how a folder passes through a pipe."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING

from skymap_cli.formats.streams import naming, open_input
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_DECOMPRESSED_BYTES, require_within

if TYPE_CHECKING:
    import tarfile

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
"""What opens a file as `open_input` does, as often as needed."""
Member = tuple[str, Opener]
"""A file's name, and what opens it."""


def folder_members(path: str, entered: Callable[[str], object] = lambda _: False) -> list[Member]:
    """The files in a folder and in those of its own that are `entered`, without hidden ones."""
    with naming(path):
        names = sorted(name for name in os.listdir(path) if not name.startswith("."))
    members: list[Member] = []
    for name in names:
        member = os.path.join(path, name)
        if os.path.isfile(member):
            members.append((member, partial(open_input, member)))
        elif os.path.isdir(member) and entered(name):
            members += folder_members(member)
    return members


def kept(stream: IO[bytes], name: str, stack: ExitStack) -> Opener:
    """What opens a stream again while `stack` lasts: a pipe can be read only once."""
    copy = stack.enter_context(os.fdopen(os.dup(stream.fileno()), "rb"))

    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with naming(name):
            copy.seek(0)
            yield copy

    return opened


def is_tar(stream: IO[bytes]) -> bool:
    """Whether a seekable stream is a tar archive."""
    magic = stream.read(262)[257:]
    stream.seek(0)
    return magic == b"ustar"


def tar_members(stream: IO[bytes], stack: ExitStack) -> list[Member]:
    """The files of an archive, while `stack` lasts. Nothing is unpacked under its own name."""
    import tarfile

    copy = stack.enter_context(os.fdopen(os.dup(stream.fileno()), "rb"))
    try:
        copy.seek(0)
        archive = stack.enter_context(tarfile.open(fileobj=copy, mode="r:"))  # noqa: SIM115
        members = [m for m in archive if m.isfile() and "/." not in m.name]
    except tarfile.TarError as error:
        raise SkymapError(f"is a damaged or cut-off tar archive ({error})") from error
    total = sum(member.size for member in members)
    require_within(total, MAX_DECOMPRESSED_BYTES, "bytes", "unpack the archive")
    return [(member.name, partial(_unpacked, archive, member)) for member in members]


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
