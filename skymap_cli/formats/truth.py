"""The truth about a simulated observation, as JSON."""

import json
import re

from skymap_cli.model.scene import AMPLITUDES, CONTAMINANTS, Truth

_FAULTS = (
    "pointing_error",
    "scan_pointing_error",
    "gain_flicker",
    "pink_noise",
    "low_scan",
    "slews",
)


def truth_path(raw_path: str) -> str:
    """The name beside the observation: `x.json` for `x.raw.txt` or `x.txt`."""
    return re.sub(r"(\.raw)?\.txt(\.gz)?$", "", raw_path) + ".json"


def truth_json(truth: Truth) -> bytes:
    """Signals are in diode units for the average of the channels, positions in J2000 degrees."""
    scene = truth.scene
    contaminants = [name for name in CONTAMINANTS if name in scene.contaminants]
    facts = {
        "pattern": scene.pattern,
        "beam_deg": round(scene.beam, 6),
        "beam_shape": scene.beam_shape,
        "beam_width": scene.beam_width,
        "noise": scene.noise,
        "delay_s": scene.delay,
        "seed": scene.seed,
        "contaminants": contaminants,
        "amplitudes": {name: scene.amplitudes.get(name, AMPLITUDES[name]) for name in contaminants},
        "sources": [
            {
                "ra": round(source.ra, 6),
                "dec": round(source.dec, 6),
                "peak": source.peak,
                "flux": float(f"{flux:.6g}"),
                "width": source.width,
            }
            for source, flux in zip(truth.sources, truth.fluxes, strict=True)
        ],
    }
    facts |= {name: getattr(scene, name) for name in _FAULTS}
    return (json.dumps(facts, indent=1) + "\n").encode()
