"""Running out of memory under a limit such as `ulimit -v`, without a hang or a traceback.

numpy and scipy each bring a copy of OpenBLAS, which asks for a buffer when it is loaded and for
another when it is first used. If it is refused, some versions ask again for ever, deaf to signals.
"""

import mmap
import resource
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

OUT_OF_MEMORY = "out of memory; allow more, map fewer observations at once, or use a larger --pixel"

_BUFFER_BYTES = 34 * 2**20
_LIBRARY_BYTES = 90 * 2**20
"""The address space that numpy, or scipy's linear algebra, was measured to take on loading."""
_FIRST_USE: dict[str, Callable[[ModuleType], object]] = {
    "numpy": lambda numpy: numpy.linalg.cholesky([[1.0]]),
    "scipy.linalg": lambda linalg: linalg.cholesky([[1.0]]),
}


def guard_imports() -> None:
    """Under a limit on memory, raise MemoryError in place of an import that would not fit."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if any(limit != resource.RLIM_INFINITY for limit in limits):
        sys.meta_path.insert(0, _Guard())


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error comes of a lack of memory, which a failed import says only in words."""
    if error is None:
        return False
    words = ("failed to map segment", "cannot allocate memory", "bad_alloc")
    said = isinstance(error, ImportError | OSError) and any(w in str(error).lower() for w in words)
    return said or isinstance(error, MemoryError) or is_out_of_memory(error.__cause__)


class _Guard:
    """An import hook that finds room for OpenBLAS, and has it take its buffers at once."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ("numpy", "scipy"):
            _require_room(_LIBRARY_BYTES + _BUFFER_BYTES)
        spec = PathFinder.find_spec(name, path) if name in _FIRST_USE else None
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_use(module: ModuleType) -> None:
                load(module)
                _require_room(_BUFFER_BYTES)
                _FIRST_USE[name](module)

            spec.loader.exec_module = load_and_use  # type: ignore[method-assign]
        return spec


def _require_room(size: int) -> None:
    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE).close()
    except OSError as error:
        raise MemoryError from error
