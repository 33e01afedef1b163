"""Calibrated samples of a simulated scene, for the tests of the stages."""

from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.simulate import simulate


def observed(scene):
    """The samples, and each true component of their signal."""
    raw, truth = simulate(scene)
    return calibrate(raw), {name: part[raw.scan >= 0] for name, part in truth.components.items()}


def with_signal(samples, signal):
    return samples.updated({"SIGNAL": signal, "CALIBRATED": signal})
