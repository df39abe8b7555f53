import pytest

from tests.search.conftest import optima as optima


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A cluster that no test harms, with workers of one thread and of two."""
    from tests.cluster.processes import Cluster

    with Cluster(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.add_worker()
        cluster.add_worker(threads=2)
        yield cluster


@pytest.fixture
def cluster(tmp_path):
    """A scheduler of the test's own, without workers."""
    from tests.cluster.processes import Cluster

    with Cluster(tmp_path) as cluster:
        yield cluster
