"""Raw files of any format, told apart by their content."""

from collections.abc import Sequence

from skymap_cli.formats.streams import input_name, open_input
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import RawObservation
from skymap_cli.readers.gb20m_text import is_gb20m_text, read_gb20m_text
from skymap_cli.readers.reading import Reading
from skymap_cli.readers.text import read_text

__all__ = ["Reading", "read_raw"]

_DEFAULTS = Reading()


def read_raw(paths: Sequence[str], reading: Reading = _DEFAULTS) -> list[RawObservation]:
    """The observations in raw files, in the order given; `-` is standard input."""
    observations = []
    for path in paths:
        with open_input(path) as stream:
            text = read_text(stream)
            if not is_gb20m_text(text):
                raise SkymapError("is in no raw format that skymap knows")
            observations.append(read_gb20m_text(text, input_name(path)))
    return observations
