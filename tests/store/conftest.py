import fsspec
import pytest
from moto.server import ThreadedMotoServer


@pytest.fixture(scope="session")
def bucket():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(
            fsspec.config.conf, "s3", {"endpoint_url": endpoint, "key": "test", "secret": "test"}
        )
        fsspec.filesystem("s3").mkdir("runs")
        yield "s3://runs"
    server.stop()
