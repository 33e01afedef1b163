"""Each stage's share of the CPU time of one reduction."""

import time
import warnings

from skymap_cli.formats.maps import encode_map
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.surface import model_surface

STAGES = ("read", "calibrate", "bgsub", "delay", "rfisub", "surface", "write")


def stage_seconds(paths, bg_scale):
    """CPU seconds for each of `STAGES`, at RFI scale 0.7."""
    steps = [
        read_raw,
        lambda raws: append([calibrate(raw) for raw in raws]),
        lambda samples: subtract_background(samples, bg_scale),
        correct_delay,
        lambda samples: subtract_rfi(samples, 0.7),
        model_surface,
        encode_map,
    ]
    data, seconds = [str(path) for path in paths], []
    with warnings.catch_warnings(action="ignore"):
        for step in steps:
            started = time.process_time()
            data = step(data)
            seconds.append(time.process_time() - started)
    return seconds
