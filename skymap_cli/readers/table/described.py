"""What a table's own header says of its columns: astropy's YAML, in ECSV or in FITS comments."""

from dataclasses import replace
from typing import Any

from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.clocks import JD_OF_MJD_ZERO
from skymap_cli.readers.table.columns import Column
from skymap_cli.readers.table.headings import key_of

_EVIDENT_TIMES = ("iso", "isot", "fits", "datetime", "datetime64", "unix", "unix_tai", "mjd", "jd")
_FRAMES = {"fk4": "FK4", "fk4noeterms": "FK4", "fk5": "FK5", "icrs": "ICRS", "tete": "apparent"}
"""Old catalogues' E-terms move a position by under 0.4″."""
_OTHER_EQUATORS = ("cirs", "precessedgeocentric")


def described(columns: list[Column], yaml: list[str]) -> tuple[list[Column], dict[str, str]]:
    """The columns with the units and frames that `yaml` gives them, and the table's own keys.

    A `Time` or a `SkyCoord` that would be misread is refused.
    """
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        header = get_header_from_yaml(yaml)
        units = {c["name"].casefold(): c.get("unit", "").strip() for c in header["datatype"]}
        columns = [replace(c, unit=c.unit or units.get(c.heading.casefold(), "")) for c in columns]
        meta = dict(header.get("meta", {}))
        keys = {key_of(str(k)): str(v) for k, v in meta.items() if isinstance(v, str | int | float)}
        for name, facts in meta.get("__serialized_columns__", {}).items():
            if facts["__class__"].endswith(".Time"):
                columns = _with_time(columns, name, facts)
            elif "frame" in facts:
                columns = _with_frame(columns, name, facts)
                keys |= _site(facts.get("location"))
        return columns, keys
    except (YamlParseError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise SkymapError(
            "has a damaged header; in ECSV, delete the lines that start with # to read it as CSV"
        ) from error


def yaml_in_comments(cards: list[str]) -> list[str]:
    """The lines that astropy keeps in a FITS table's comments, where a backslash joins cards."""
    comments = "\n".join(card[8:] for card in cards if card.startswith("COMMENT"))
    text = comments.partition("--BEGIN-ASTROPY-SERIALIZED-COLUMNS--")[2]
    return text.partition("--END-ASTROPY")[0].replace("\\\n", "").strip().splitlines()


def split_date(name: str, whole: Floats, fraction: Floats) -> Column:
    """A Julian date in two parts, as one MJD."""
    return Column(name, "mjd", whole - JD_OF_MJD_ZERO + fraction)


def _with_frame(columns: list[Column], name: str, facts: dict[str, Any]) -> list[Column]:
    frame = facts["frame"]
    if frame in _OTHER_EQUATORS or "ecliptic" in frame or frame == "supergalactic":
        raise SkymapError(
            f"gives {name} in {frame}, a frame that skymap does not know; write {name}.icrs instead"
        )
    said = _FRAMES.get(frame, "")
    if said.startswith("FK"):
        said += f" {facts['equinox'].jyear if frame == 'fk5' else facts['equinox'].byear:.4f}"
    angles = (f"{name}.ra", f"{name}.dec")
    return [replace(c, frame=said) if c.heading in angles else c for c in columns]


def _site(location: Any) -> dict[str, str]:
    """astropy's `EarthLocation` as FITS's keys. It may be kept as a mapping of its axes."""
    if location is None:
        return {}
    axes = {a: location[a] if isinstance(location, dict) else getattr(location, a) for a in "xyz"}
    return {f"obsgeo{axis}": str(length.to_value("m")) for axis, length in axes.items()}


def _with_time(columns: list[Column], name: str, facts: dict[str, Any]) -> list[Column]:
    parts = [c for c in columns if c.heading in (f"{name}.jd1", f"{name}.jd2")]
    if parts:
        columns = [c for c in columns if c not in parts]
        columns.append(split_date(name, *(part.numbers(".") for part in parts)))
    elif facts["format"] not in _EVIDENT_TIMES:
        raise SkymapError(f"gives {name} as {facts['format']}; set its format to isot or mjd")
    # Whatever the scale, Unix time is UTC's, and its atomic twin TAI's.
    form = "" if parts else facts["format"]
    scale = {"unix": "utc", "unix_tai": "tai"}.get(form, facts["scale"])
    return [replace(c, frame=scale.upper()) if c.heading == name else c for c in columns]
