"""A name for each observation's outputs, taken from its first file."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from hashlib import sha256

_MAX_NAME_BYTES = 200
"""Leaves room for a suffix within the 255 bytes that file systems allow."""


def output_names(observations: Sequence[Sequence[str]]) -> list[str]:
    """Distinct names for distinct observations, whatever their order.

    A name is that of the first file, less its extension. Those that collide, even only in letter
    case, grow until they differ: by the folders above them, or else by the extension.
    """
    ladders = [list(_candidates(paths)) for paths in observations]
    while True:
        uses = Counter(ladder[0].casefold() for ladder in ladders)
        colliding = [each for each in ladders if uses[each[0].casefold()] > 1 and len(each) > 1]
        if not colliding:
            return [ladder[0] for ladder in ladders]
        for ladder in colliding:
            del ladder[0]


def _candidates(paths: Sequence[str]) -> Iterator[str]:
    *folders, file = os.path.abspath(paths[0]).split(os.sep)
    stem = os.path.splitext(file.removesuffix(".gz"))[0]
    names = [stem, "_".join([*folders[-1:], stem]), file]
    names += ["_".join([*folders[-depth:], stem]) for depth in range(2, len(folders))]
    yield from (name for name in names if 0 < len(os.fsencode(name)) <= _MAX_NAME_BYTES)
    whole = b"\0".join(os.fsencode(os.path.abspath(path)) for path in paths)
    yield f"{stem[:40]}_{sha256(whole).hexdigest()[:12]}"
