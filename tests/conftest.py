import pytest


@pytest.fixture(autouse=True)
def default_to_the_mock(monkeypatch):
    """A developer's own LEDSDK_TRANSPORT must not send these tests to real hardware."""
    monkeypatch.delenv("LEDSDK_TRANSPORT", raising=False)
