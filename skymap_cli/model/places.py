"""Frames and sites. The command line names them before numpy is loaded."""

from typing import Literal

Frame = Literal["equatorial", "galactic", "horizon"]
"""Positions are J2000 in the first two. In the horizon frame, which is fixed to the ground, every
right ascension and declination stands for an azimuth and an elevation."""
Site = tuple[float, float, float]
"""Latitude and longitude in degrees, north and east positive, and height in metres."""
