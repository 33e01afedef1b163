"""A block of spectra, a row each, that may be larger than the memory."""

import threading
import weakref
from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Ints, run_edges
from skymap_cli.model.errors import SkymapError

Singles = NDArray[np.float32]

_IN_MEMORY_BYTES = 8 * 2**20
"""A larger block moves to a nameless temporary file. Dozens may be alive at once."""
_CHUNK_VALUES = 2**18
"""A chunk of this size, and the arrays made from it, stay in the processor's cache."""


def chunks(rows: int, width: int) -> Iterator[slice]:
    """Few enough rows at a time to work on."""
    step = 1 + _CHUNK_VALUES // width
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


class Block:
    """Rows of `width` numbers in single precision. It is written once, and read by slices."""

    dtype = np.dtype(np.float32)

    def __init__(self, width: int, parts: Iterable[NDArray[Any]] = ()) -> None:
        from tempfile import SpooledTemporaryFile

        self.width, self._lock = width, threading.Lock()
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._index: Ints = np.zeros(0, dtype=np.int64)
        # Every view shares the lock, so the file is closed when the last of them goes.
        weakref.finalize(self._lock, self._file.close)
        for part in parts:
            self.append(part)

    def __len__(self) -> int:
        return len(self._index)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of channels."""
        return len(self), self.width

    def __repr__(self) -> str:
        return f"<Block of {len(self):,} spectra of {self.width:,} channels>"

    def append(self, rows: NDArray[Any]) -> None:
        """Add rows, before any are read."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                self._file.write(np.ascontiguousarray(rows, dtype=np.float32).data)
            self._file.flush()
        except OSError as error:
            raise SkymapError(
                f"the spectra cannot be held in a temporary file ({error.strerror}); "
                "set TMPDIR to a folder with more room, or choose fewer with --velocities"
            ) from error
        self._index = np.arange(len(self) + len(rows))

    def take(self, rows: Ints) -> "Block":
        """A view of some rows, in any order. Row −1 is a spectrum of NaN."""
        view = copy(self)
        view._index = np.append(self._index, -1)[rows]
        return view

    def __getitem__(self, rows: slice | Ints) -> Singles:
        index = self._index[rows]
        found = np.empty((len(index), self.width), dtype=np.float32)
        edges = run_edges(np.where(index < 0, len(self) + 2**40, index - np.arange(len(index))))
        with self._lock:
            for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
                if index[start] < 0:
                    found[start:stop] = np.nan
                else:
                    self._file.seek(int(index[start]) * self.width * found.itemsize)
                    self._file.readinto(found[start:stop].data.cast("B"))
        return found

    def mean(self, rows: Ints) -> NDArray[np.float64]:
        """The mean spectrum of some rows, passing over NaN."""
        total, count = np.zeros((2, self.width))
        for part in chunks(len(rows), self.width):
            values = self[rows[part]]
            there = np.isfinite(values)
            total += values.sum(axis=0, dtype=np.float64, where=there)
            count += there.sum(axis=0)
        return np.asarray(total / np.where(count > 0, count, np.nan))
