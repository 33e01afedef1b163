"""The headings under which `--help` and the manual pages list a command's many options."""

import click

_FEW = 16
"""So many options fit on one screen, and need no headings."""
_REST = "Other options"
_SHARED = {
    "Input and output": "output truth products files-from format json dpi width",
    "Choice of method": "restore wide",
    "Spectral lines": "line velocities channel-width velocity-frame convention off window baseline",
    "Calibration": "channel band cal unit jy-per-unit beam invert",
    "Choice of raw data": "feed scan-numbers object include exclude flag-channels flag-rules",
    "Facts that a raw file lacks": (
        "column ra-unit date date-order time-zone frequency telescope site"
    ),
    "Cleaning": "bg-scale order delay rfi-scale trim fast",
    "Several observations in one map": "comoving match-levels",
    "The map": "pixel min-scale prior frame projection",
    "Photometry": "at region find threshold aperture annulus method",
    "Running": "jobs scheduler threads verbose help",
}
_OWN = {
    "plot": {
        "What to draw": "layer centre size panel scans observation pv strip cut",
        "Colours": "stretch limits cmap rgb",
        "Overlays and text": "contours contours-from sources summary label title",
    },
    "spectrum": {"Where": "at region", "Baseline": "baseline window order"},
    "simulate": {
        "The scans": "pattern centre frame size spacing petals arms interval start hour-angle",
        "The dish": "dish frequency beam-shape beam-width beam-stretch",
        "Noise, for planning": "noise tsys bandwidth efficiency",
        "The sky": "source no-sources ridge disc cirrus cirrus-index",
        "Weather and interference": (
            "contaminants amplitude air scan-levels pink-noise slow-periods rephase-drift bursts "
            "long-rfi-scans"
        ),
        "Faults of the dish": (
            "delay slews gain-drift gain-flicker low-scan pointing-offset pointing-error "
            "scan-pointing-error"
        ),
        "Spectra": "line spectral-channels",
        "Random numbers": "seed sky-seed",
    },
}
"""A command's own headings come first, and take its options before the shared ones do."""


def under_headings(command: str, params: list[click.Parameter]) -> dict[str, list[click.Option]]:
    """The options by heading, in the order in which they are shown. A few stay under `Options`."""
    options = [each for each in params if isinstance(each, click.Option)]
    if len(options) <= _FEW:
        return {"Options": options}
    left = {max(each.opts, key=len).lstrip("-"): each for each in options}
    groups = {
        heading: [left.pop(flag) for flag in flags.split() if flag in left]
        for heading, flags in (_OWN.get(command, {}) | _SHARED).items()
    }
    groups[_REST] = list(left.values())
    return {heading: members for heading, members in groups.items() if members}
