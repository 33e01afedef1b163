"""RFI subtraction, after the background stage (sections 3.6.1 to 3.6.4)."""

import numpy as np

from tests.validation.field import Field, bias_row, cleaned, reduction_row, rms, signal
from tests.validation.table import at_most

ON_NOISE = {0.95: 0.011, 0.5: 0.025}
"""Figure 34: the noise left at each RFI scale, after background scale 6."""
RFI_SCALE = 0.95
REDUCTIONS = {
    6: {"drift": (730, 0.004), "sky": (5900, 0.02)},
    24: {
        "short": (19_000, 0.03),
        "long": (19_000, 0.01),
        "drift": (20, 0.16),
        "sky": (800, 0.11),
        "elevation": (2800, 0.04),
    },
}


def noise_left(field, rfi_scale):
    """The RMS of pure noise after the stage, over its RMS before."""
    before, after = signal(cleaned(field, 6)), signal(cleaned(field, 6, rfi_scale))
    return rms(after[np.isfinite(after)]) / rms(before)


def rows():
    field = Field()
    table = []
    for scale, left in ON_NOISE.items():
        samples, label = cleaned(field, 6, scale), f"Pure noise, RFI scale {scale}"
        table.append(bias_row(f"{label}: bias", signal(samples)))
        table.append(at_most(f"{label}: noise left", left, noise_left(field, scale), ".2%"))
    return table + [
        reduction_row(field, name, *figures, scale, RFI_SCALE)
        for scale, contaminants in REDUCTIONS.items()
        for name, figures in contaminants.items()
    ]
