import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark instances, which is no part of the repository."""
    folder = Path(os.environ.get("QBB_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no benchmark data: set QBB_DATA to its folder")
    return folder
