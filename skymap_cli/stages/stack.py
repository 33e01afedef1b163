"""The released import path of `stages.combine.stack`."""

from skymap_cli.stages.combine.stack import stack as stack
