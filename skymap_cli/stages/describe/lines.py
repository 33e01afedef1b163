"""The facts of a cube, of a spectrum, and of the spectra that samples hold."""

from math import nan

import numpy as np

from skymap_cli.model.arrays import Floats, median
from skymap_cli.model.cube import Cube, Spectrum
from skymap_cli.model.samples import Samples
from skymap_cli.stages.describe.common import Facts, grid_facts
from skymap_cli.stages.moment import cube_noise


def describe_cube(cube: Cube) -> Facts:
    """The field, the velocity axis, the brightest value and the noise of one channel."""
    noise = cube_noise(cube).sigma[len(cube.data) // 2]
    return grid_facts(cube, cube.data, cube.rest_frequency) | {
        "velocities": _velocities(cube.velocities, cube.velocity_frame, cube.convention),
        "noise": {"median": median(noise[np.isfinite(noise)])},
        "history": list(cube.history),
    }


def describe_spectrum(spectrum: Spectrum) -> Facts:
    """The velocity axis, and the highest channel."""
    velocities, signal = spectrum.table["VELOCITY"], spectrum.table["SIGNAL"]
    axis = _velocities(velocities, spectrum.velocity_frame, spectrum.convention)
    facts: Facts = {"object": spectrum.object, "unit": spectrum.unit, "velocities": axis}
    if np.isfinite(signal).any():
        at = np.nanargmax(signal)
        facts["peak"] = {"value": float(signal[at]), "velocity_kms": float(velocities[at])}
    return facts


def spectra_facts(samples: Samples) -> Facts:
    """The line of one observation, its channels, and what `baseline` found."""
    if not samples.spectra:
        return {}
    spectra = samples.spectra[0]
    line, axis = spectra.line, np.sort(spectra.velocities(slice(0, 1))[0])
    facts: Facts = {
        "line": {"name": line.name, "rest_mhz": line.rest, "bandpass": spectra.bandpass_from},
        "velocities": _velocities(axis, line.velocity_frame, line.convention),
    }
    if found := spectra.baseline:
        facts["baseline"] = {
            "order": found.order,
            "noise": median(found.noise[np.isfinite(found.noise)]),
            "spur_channels": int(np.isnan(found.ripple).sum()),
            "stretches_flagged": len(found.interference),
        }
        facts["line_windows"] = [{"from_kms": low, "to_kms": high} for low, high in found.windows]
    return facts


def _velocities(velocities: Floats, frame: str, convention: str) -> Facts:
    first, last = map(float, velocities[[0, -1]]) if len(velocities) else (nan, nan)
    width = abs(last - first) / max(len(velocities) - 1, 1)
    axis = {"channels": len(velocities), "first_kms": first, "last_kms": last, "width_kms": width}
    return axis | {"frame": frame, "convention": convention}
