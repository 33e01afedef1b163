"""Imports are half of a small map's time."""

from tests.support import skymap


def test_the_usual_path_imports_nothing_heavy(stages):
    done = skymap("all", stages["raw"], env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "skymap_cli.stages.surface" in imported
    # np.median, np.percentile and np.unique bring in numpy.ma.
    heavy = {"astropy", "fitsio", "matplotlib", "numpy.ma", "numpy.random", "rich", "scipy"}
    assert not imported & (heavy | {"skymap_cli.readers.discos", "skymap_cli.readers.table"})
