import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def path_cache(tmp_path_factory):
    """Keep the tests out of the user's own path cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("path-cache")
        patch.setenv("NETSIM_CACHE", str(folder))
        yield folder


@pytest.fixture(scope="session")
def sample_data():
    """A folder of public data sets, which are not part of the project."""
    folder = os.environ.get("NETSIM_SAMPLE_DATA")
    beside = sorted(Path(__file__).parents[2].glob("*/data/deepsense/SOURCE.txt"))
    if not folder and not beside:
        pytest.skip("set NETSIM_SAMPLE_DATA to a folder of the public data sets")
    return Path(folder) if folder else beside[0].parents[1]
