"""What a table's own header says of its columns: astropy's YAML, in ECSV or in FITS comments."""

from dataclasses import replace
from typing import Any

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.clocks import JD_OF_MJD_ZERO
from skymap_cli.readers.table.columns import Column

_EVIDENT_TIMES = ("iso", "isot", "fits", "datetime", "datetime64", "unix", "unix_tai", "mjd", "jd")
_OTHER_EQUATORS = ("fk4", "fk4noeterms", "cirs", "tete", "precessedgeocentric")


def described(columns: list[Column], yaml: list[str]) -> tuple[list[Column], dict[str, str]]:
    """The columns with the units that `yaml` gives them, and the table's own keys.

    A `Time` or a `SkyCoord` that would be misread is refused.
    """
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        header = get_header_from_yaml(yaml)
        units = {c["name"].casefold(): c.get("unit", "").strip() for c in header["datatype"]}
        columns = [replace(c, unit=c.unit or units.get(c.heading.casefold(), "")) for c in columns]
        meta = dict(header.get("meta", {}))
        for name, facts in meta.get("__serialized_columns__", {}).items():
            _require_j2000(name, facts)
            if facts["__class__"].endswith(".Time"):
                columns = _with_time(columns, name, facts)
        return columns, {str(key).upper(): v for key, v in meta.items() if isinstance(v, str)}
    except (YamlParseError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise SkymapError(
            "has a damaged header; in ECSV, delete the lines that start with # to read it as CSV"
        ) from error


def yaml_in_comments(header: Any) -> list[str]:
    """The lines that astropy keeps in a FITS table's comments, where a backslash joins cards."""
    cards = [str(each["value"]) for each in header.records() if each["name"] == "COMMENT"]
    text = "\n".join(cards).partition("--BEGIN-ASTROPY-SERIALIZED-COLUMNS--")[2]
    return text.partition("--END-ASTROPY")[0].replace("\\\n", "").strip().splitlines()


def split_date(name: str, whole: Floats, fraction: Floats) -> Column:
    """A Julian date in two parts, as one MJD."""
    return Column(name, "mjd", whole - JD_OF_MJD_ZERO + fraction)


def _require_j2000(name: str, facts: dict[str, Any]) -> None:
    frame = facts.get("frame")
    if frame in _OTHER_EQUATORS or (frame == "fk5" and facts["equinox"].jyear != 2000):
        raise SkymapError(f"gives {name} in {frame}, not for J2000; write {name}.icrs instead")


def _with_time(columns: list[Column], name: str, facts: dict[str, Any]) -> list[Column]:
    parts = [c for c in columns if c.heading in (f"{name}.jd1", f"{name}.jd2")]
    if parts:
        rest = [c for c in columns if all(c is not part for part in parts)]
        return [*rest, split_date(name, *(part.numbers(".") for part in parts))]
    if facts["format"] not in _EVIDENT_TIMES:
        raise SkymapError(f"gives {name} as {facts['format']}; set its format to isot or mjd")
    return columns
