"""Paths, pipes and devices as inputs and outputs."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_DECOMPRESSED_BYTES, require_within

STANDARD = "-"
_GZIP_MAGIC = b"\x1f\x8b"
_BLOCK_BYTES = 2**20


def input_name(path: str) -> str:
    """What a message calls an input."""
    return "standard input" if path == STANDARD else path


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
        raise SkymapError(f"{name}: {error.strerror or error}") from error


@contextmanager
def open_input(path: str) -> Iterator[IO[bytes]]:
    """The contents of a path or of standard input, gunzipped, as a seekable file at offset 0.

    Errors raised while it is open are given the input's name.
    """
    with naming(input_name(path)), ExitStack() as stack:
        stream: IO[bytes]
        if path == STANDARD:
            if sys.stdin is None:
                raise SkymapError("is closed; name an input file")
            stream = _spool(sys.stdin.buffer, stack)
        else:
            stream = stack.enter_context(open(path, "rb"))
            if not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                stream = _spool(stream, stack)
        start = stream.read(len(_GZIP_MAGIC))
        stream.seek(0)
        if not start:
            upstream = "; did the command before this one fail?" if path == STANDARD else ""
            raise SkymapError(f"is empty{upstream}")
        yield _gunzip(stream, stack) if start == _GZIP_MAGIC else stream


def _spool(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    import tempfile

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := source.read(_BLOCK_BYTES):
        copy.write(block)
        require_within(copy.tell(), MAX_DECOMPRESSED_BYTES, "bytes", "give an uncompressed file")
    copy.seek(0)
    return copy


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
            descriptor = os.open(path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                return os.isatty(descriptor)
            finally:
                os.close(descriptor)
    return False


def check_output(path: str, inputs: Iterable[str] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    if path == STANDARD:
        return
    with naming(path):
        if os.path.isdir(path) or path.endswith(os.sep) or not path:
            raise SkymapError("is a folder; give -o the name of a file")
        if os.path.isfile(path):
            for source in inputs:
                with suppress(OSError):
                    found = os.fstat(0) if source == STANDARD else os.stat(source)
                    if os.path.samestat(found, os.stat(path)):
                        raise SkymapError("is also an input; write to another name")
        if not _written_in_place(path):
            folder = os.path.dirname(os.path.realpath(path))
            if not os.path.isdir(folder):
                raise SkymapError("its folder does not exist; create it first")
            descriptor, temporary = _create_beside(os.path.realpath(path))
            os.close(descriptor)
            os.unlink(temporary)


def write_output(path: str, data: bytes) -> None:
    """Write to standard output, a device or a FIFO, or replace a file in one step."""
    with naming("standard output" if path == STANDARD else path):
        if path == STANDARD:
            _write_all(1, data)
        elif _written_in_place(path):
            descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_NOCTTY)
            try:
                _write_all(descriptor, data)
            finally:
                os.close(descriptor)
        else:
            _replace(os.path.realpath(path), data)


def _written_in_place(path: str) -> bool:
    # /dev/stdout may lead to a regular file that the shell holds open: renaming would orphan it.
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _create_beside(path: str) -> tuple[int, str]:
    temporary = os.path.join(os.path.dirname(path), f".skymap-{os.urandom(8).hex()}.tmp")
    return os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666), temporary


def _replace(path: str, data: bytes) -> None:
    descriptor, temporary = _create_beside(path)
    try:
        try:
            with suppress(OSError):
                os.fchmod(descriptor, stat.S_IMODE(os.stat(path).st_mode))
            _write_all(descriptor, data)
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def _write_all(descriptor: int, data: bytes) -> None:
    remaining = memoryview(data)
    while remaining:
        remaining = remaining[os.write(descriptor, remaining) :]
