"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real observations and scenes, which the project does not carry."""
    folder = os.environ.get("SKYMAP_TEST_DATA")
    if not folder:
        pytest.skip("SKYMAP_TEST_DATA does not name the folder of real observations and scenes")
    return Path(folder).resolve()
