"""The format version that marks every file of ours."""

from typing import Any

from skymap_cli.model.errors import SkymapError

FORMAT_VERSION = 1


def version_cards() -> dict[str, tuple[object, str]]:
    """The cards that open a primary header."""
    return {"SKYMAPV": (FORMAT_VERSION, "skymap format version")}


def check_version(header: Any) -> None:
    """Refuse a FITS file that is not ours, or that a later release wrote."""
    version = header.get("SKYMAPV")
    if version is None:
        raise SkymapError("is not a skymap file (no SKYMAPV); run `skymap calibrate` on raw data")
    if version != FORMAT_VERSION:
        raise SkymapError(
            f"has format version {version!r}, and this release reads {FORMAT_VERSION}; "
            "upgrade skymap"
        )
