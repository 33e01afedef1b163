"""The released import path of `stages.combine.append`."""

from skymap_cli.stages.combine.append import append as append
