"""The truth about a simulated observation, as JSON."""

import json
import re
from dataclasses import asdict

from skymap_cli.model.scene import AMPLITUDES, CONTAMINANTS, DIODE_KELVIN, Scene, Truth

_FAULTS = (
    "pointing_error",
    "scan_pointing_error",
    "gain_flicker",
    "pink_noise",
    "low_scan",
    "slews",
)
_IF_SET = "cirrus cirrus_index sky_seed air scan_levels arms pointing_offset beam_stretch dish"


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
    facts |= {
        k: getattr(scene, k) for k in _IF_SET.split() if getattr(scene, k) != getattr(Scene, k)
    }
    facts |= {k: list(map(asdict, v)) for k in ("ridges", "discs") if (v := getattr(scene, k))}
    if scene.tsys is not None:
        facts |= {"tsys_k": scene.tsys, "bandwidth_mhz": scene.bandwidth}
        facts |= {"jy_per_unit": scene.jy_per_unit, "duration_s": round(truth.duration, 3)}
        facts |= {"noise_k": scene.noise * DIODE_KELVIN}
        facts |= {"point_source_error_jy": truth.sensitivity * scene.jy_per_unit}
    return (json.dumps(facts, indent=1) + "\n").encode()
