import pytest

from tests.search.conftest import handicapped as handicapped
from tests.search.conftest import optima as optima


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.qbb"
