import pytest
from mock_services import MockBraket, MockIBM, MockIonQ


@pytest.fixture
def mock(monkeypatch):
    """Makes a mock by its name. Nothing leaves the machine."""
    servers = []

    def make(name, **settings):
        if name == "ibm":
            return MockIBM(monkeypatch, **settings)
        if name == "ionq":
            servers.append(MockIonQ(monkeypatch, **settings))
            return servers[-1]
        if name == "program sets":
            return MockBraket("iqm", set_size=10, **settings)
        return MockBraket(name.removesuffix(" on braket"), **settings)

    yield make
    for server in servers:
        server.close()
