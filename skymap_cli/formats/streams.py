"""Paths, pipes and devices as inputs and outputs."""

import errno
import os
import select
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_DECOMPRESSED_BYTES, require_within

Contents = bytes | Iterable[bytes | memoryview]
"""A file whole, or in pieces that can be taken more than once."""

STANDARD = "-"
_GZIP_MAGIC = b"\x1f\x8b"
_BLOCK_BYTES = 2**20
_ADVICE: dict[int | None, str] = {
    errno.ENOENT: "; check the name",
    errno.EACCES: "; check the permissions of the file and its folder",
    errno.EROFS: "; write somewhere else",
    errno.ENOSPC: "; free some, or write somewhere else",
    errno.EDQUOT: "; free some space, or write somewhere else",
}
_OWN_FILES = "/proc/self/fd"
"""Linux opens these afresh. Elsewhere /dev/fd only duplicates a descriptor, with its offset."""
_held: dict[str, IO[bytes]] = {}
_protected: list[str] = []


def input_name(path: str) -> str:
    """What a message calls an input."""
    return "standard input" if path == STANDARD else path


def _output_name(path: str) -> str:
    return "standard output" if path == STANDARD else path


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put `name` in front of any error raised inside, the system's included."""
    try:
        yield
    except BrokenPipeError:
        raise
    except SkymapError as error:
        raise SkymapError(f"{name}: {error}") from error
    except OSError as error:
        advice = _ADVICE.get(error.errno, "")
        raise SkymapError(f"{name}: {error.strerror or error}{advice}") from error


@contextmanager
def open_input(path: str) -> Iterator[IO[bytes]]:
    """The contents of a path or of standard input, gunzipped, as a seekable file at offset 0.

    Errors raised while it is open are given the input's name.
    """
    with naming(input_name(path)), ExitStack() as stack:
        stream = _held.get(path) or _open(path, stack)
        stream.seek(0)
        yield stream


@contextmanager
def held_input(path: str) -> Iterator[None]:
    """Keep what a pipe holds, so that `open_input` can open it more than once while inside."""
    with ExitStack() as stack:
        with naming(input_name(path)):
            _held[path] = _open(path, stack)
        stack.callback(_held.pop, path, None)
        yield


@contextmanager
def second_name(stream: IO[bytes]) -> Iterator[str]:
    """A name by which a library can open the file of `open_input`, with an offset of its own.

    It is never the user's, in which CFITSIO would read brackets and more as syntax.
    """
    own = f"{_OWN_FILES}/{stream.fileno()}"
    if sys.platform == "linux" and os.access(own, os.R_OK):
        yield own
        return
    import shutil
    import tempfile

    with tempfile.TemporaryDirectory(prefix="skymap-") as folder:
        name = os.path.join(folder, "input")
        with suppress(OSError, TypeError):
            path = os.path.realpath(stream.name)
            if os.path.samestat(os.stat(path), os.fstat(stream.fileno())):
                os.symlink(path, name)
        if not os.path.islink(name):
            with open(name, "wb") as copy:
                shutil.copyfileobj(stream, copy)
            stream.seek(0)
        yield name


def _open(path: str, stack: ExitStack) -> IO[bytes]:
    stream: IO[bytes]
    if path == STANDARD:
        if sys.stdin is None:
            raise SkymapError("is closed; name an input file")
        stream = _spool(sys.stdin.buffer, stack)
    else:
        stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        if not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
            stream = _spool(stream, stack)
        elif sys.platform != "linux" and os.path.abspath(path).startswith("/dev/"):
            # Every opening of /dev/stdin or /dev/fd/N would share one offset.
            stream.seek(0)
            stream = _spool(stream, stack)
    start = stream.read(len(_GZIP_MAGIC))
    stream.seek(0)
    if not start:
        upstream = "; did the command before this one fail?" if path == STANDARD else ""
        raise SkymapError(f"is empty{upstream}")
    return _gunzip(stream, stack) if start == _GZIP_MAGIC else stream


def _spool(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    import tempfile

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for block in _blocks(source):
        if copy.tell() == 0 and block.count(0) == _BLOCK_BYTES:
            raise SkymapError("holds only zeros; give a file of data")
        try:
            copy.write(block)
            copy.flush()
        except OSError as error:
            with suppress(OSError):
                copy.close()
            raise SkymapError(
                f"cannot be held in {tempfile.gettempdir()} ({error.strerror}); "
                "set TMPDIR to a folder with more room"
            ) from error
        require_within(copy.tell(), MAX_DECOMPRESSED_BYTES, "bytes", "give an uncompressed file")
    copy.seek(0)
    return copy


def _blocks(source: IO[bytes]) -> Iterator[bytes]:
    while (block := source.read(_BLOCK_BYTES)) != b"":
        if block is None:
            # Whoever made the pipe left it non-blocking, and it is empty for now.
            select.select([source], [], [])
        else:
            yield block


def _gunzip(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    import gzip
    import zlib
    from typing import cast

    try:
        with gzip.GzipFile(fileobj=source, mode="rb") as packed:
            return _spool(cast("IO[bytes]", packed), stack)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise SkymapError(f"is damaged or cut-off gzip data ({error}); fetch it again") from error


def is_terminal(path: str) -> bool:
    """Whether an output path is standard output on a terminal, or a terminal's device."""
    if path == STANDARD:
        return os.isatty(1)
    with suppress(OSError):
        if stat.S_ISCHR(os.stat(path).st_mode):
            with _opened(path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK) as descriptor:
                return os.isatty(descriptor)
    return False


@contextmanager
def protecting(paths: Iterable[str]) -> Iterator[None]:
    """Have `check_output` count these files among the inputs while inside."""
    count = len(_protected)
    _protected.extend(paths)
    try:
        yield
    finally:
        del _protected[count:]


def check_output(path: str, inputs: Iterable[str] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    with naming(_output_name(path)):
        # A closed standard output must fail here: the next file opened would take its place.
        target = (
            os.fstat(1) if path == STANDARD else os.stat(path) if os.path.exists(path) else None
        )
        if path.endswith(os.sep) or not path or (target and stat.S_ISDIR(target.st_mode)):
            raise SkymapError("is a folder; give -o the name of a file")
        if target and stat.S_ISREG(target.st_mode):
            for source in (*inputs, *_protected):
                with suppress(OSError):
                    found = os.fstat(0) if source == STANDARD else os.stat(source)
                    if os.path.samestat(found, target) or _is_scan_in(source, path):
                        raise SkymapError("is also an input; write to another name")
        if is_file_output(path):
            folder = os.path.dirname(os.path.realpath(path))
            if not os.path.isdir(folder):
                raise SkymapError("its folder does not exist; create it first")
            # Finds a name that is too long, and a link that leads round in a circle.
            with suppress(FileNotFoundError):
                os.stat(path)
            with _temporary_beside(os.path.realpath(path), b""):
                pass


def _is_scan_in(folder: str, path: str) -> bool:
    """Whether a file is among the raw data of an input folder, and not an earlier output there."""
    inside = os.path.realpath(path).startswith(os.path.join(os.path.realpath(folder), ""))
    if not inside or not is_file_output(path):
        return False
    with suppress(SkymapError), open_input(path) as stream:
        start = stream.read(2880)
        return start.startswith(b"SIMPLE") and b"SKYMAPV" not in start
    return os.path.getsize(path) > 0


def write_output(path: str, data: Contents) -> None:
    """Write to standard output, a device or a FIFO, or replace a file in one step.

    A name that ends in `.gz` gets gzip data, with no date in it.
    """
    if path.lower().endswith(".gz"):
        import gzip

        data = gzip.compress(
            data if isinstance(data, bytes) else b"".join(data), compresslevel=6, mtime=0
        )
    with naming(_output_name(path)):
        if path == STANDARD:
            _write_all(1, data)
        elif _written_in_place(path):
            with _opened(path, os.O_WRONLY | os.O_APPEND | os.O_NOCTTY) as descriptor:
                _write_all(descriptor, data)
        else:
            with _temporary_beside(os.path.realpath(path), data) as temporary:
                os.replace(temporary, os.path.realpath(path))


def is_file_output(path: str) -> bool:
    """Whether an output is a file, with a place beside it, and not a stream or a device."""
    return path != STANDARD and not _written_in_place(path)


def _written_in_place(path: str) -> bool:
    # /dev/stdout may lead to a regular file that the shell holds open: renaming would orphan it.
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _opened(path: str, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _temporary_beside(path: str, data: Contents) -> Iterator[str]:
    """A hidden file beside `path` that holds `data` and has the permissions of `path`."""

    def fill(descriptor: int) -> None:
        with suppress(OSError):
            os.fchmod(descriptor, stat.S_IMODE(os.stat(path).st_mode))
        _write_all(descriptor, data)
        os.fsync(descriptor)

    temporary = os.path.join(os.path.dirname(path), f".skymap-{os.urandom(8).hex()}.tmp")
    try:
        try:
            # On Linux a file can be named once it is whole, so that even SIGKILL leaves no litter.
            nameless = getattr(os, "O_TMPFILE", os.O_DIRECTORY) | os.O_WRONLY
            with _opened(os.path.dirname(path), nameless) as descriptor:
                fill(descriptor)
                os.link(f"{_OWN_FILES}/{descriptor}", temporary, src_dir_fd=descriptor)
        except OSError:
            with _opened(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL) as descriptor:
                fill(descriptor)
        yield temporary
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def _write_all(descriptor: int, data: Contents) -> None:
    for piece in [data] if isinstance(data, bytes) else data:
        remaining = memoryview(piece)
        while remaining:
            try:
                remaining = remaining[os.write(descriptor, remaining) :]
            except BlockingIOError:
                # Whoever made the pipe left it non-blocking, and it is full.
                select.select([], [descriptor], [])
