"""One small observation, at every stage."""

import pytest

from tests.support import skymap

CHAIN = ("calibrate", "bgsub", "delay", "rfisub", "surface", "phot")


@pytest.fixture(scope="session")
def stages(tmp_path_factory):
    """The path of the `raw` file, and of what each stage wrote from the one before it."""
    folder = tmp_path_factory.mktemp("stages")
    paths = {"raw": folder / "raw.txt"}
    skymap("simulate", "--size", 6, "--delay", 0.05, "-o", paths["raw"])
    for stage, before in zip(CHAIN, ("raw", *CHAIN), strict=False):
        paths[stage] = folder / f"{stage}.fits"
        done = skymap(stage, paths[before], "-o", paths[stage])
        assert (done.stdout, done.stderr) == (b"", "")
    return paths
