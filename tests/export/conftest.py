import pytest


@pytest.fixture
def brief(request, monkeypatch):
    """Outside the campaign, an export builds no engine for its timing, and its hum ends once it is gone."""

    def unmeasured(*_):
        raise ValueError("this test is not about the timing")

    if not request.node.get_closest_marker("campaign"):
        monkeypatch.setattr("unhum._commands.export.measure_timing", unmeasured)
        monkeypatch.setattr("unhum.sim.verification.settling._CHEAP_SAMPLES", 100)
