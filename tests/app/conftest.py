import pytest
from serving import Server


@pytest.fixture
def serve(tmp_path):
    """Starts the app on `tmp_path / "sleep"`; afterwards, checks that it logged no failure."""
    servers = []

    def started(*flags, **options):
        servers.append(Server(tmp_path / "sleep", *flags, **options))
        return servers[-1]

    yield started
    for said in [server.kill() for server in servers]:
        assert "Traceback" not in said, said
