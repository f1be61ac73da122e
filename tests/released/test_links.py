# amaranth: UnusedElaboratable=no
"""The protocol and baud rate that a released command line chooses. A user's host is set to them."""

import pytest

from tests.support.commands import run
from unhum._commands import build
from unhum.boards import flow

SLOW = pytest.mark.campaign
ADS = "--source ads1299"


class Chosen(BaseException):
    """Ends the build before synthesis."""


@pytest.mark.parametrize(
    ("line", "protocol", "baud"),
    [
        ("icebreaker --filter comb", "unhum", 1_000_000),
        (f"icebreaker {ADS} --filter comb", "cyton", 115_200),
        (f"icebreaker {ADS} --filter comb --fs 2000", "unhum", 1_000_000),
        (f"icebreaker {ADS} --filter comb --fs 4000", "unhum", 2_000_000),
        (f"icebreaker {ADS} --fs 4000", "unhum", 3_000_000),
        pytest.param("icebreaker", "unhum", 1_000_000, marks=SLOW),
        pytest.param(f"icebreaker {ADS}", "cyton", 115_200, marks=SLOW),
        pytest.param(f"icebreaker {ADS} --fs 500", "unhum", 1_000_000, marks=SLOW),
        pytest.param(f"icebreaker {ADS} --fs 1000", "unhum", 1_000_000, marks=SLOW),
        pytest.param(f"icebreaker {ADS} --fs 2000", "unhum", 1_000_000, marks=SLOW),
        pytest.param("icebreaker --source mcp3208 --fs 8000", "unhum", 2_000_000, marks=SLOW),
        pytest.param("icestick --source mcp3008 --filter comb --fs 1000", "unhum", 1_000_000, marks=SLOW),
        pytest.param(f"tang-nano-9k {ADS} --fs 2000", "unhum", 1_000_000, marks=SLOW),
        pytest.param(f"ulx3s {ADS} --fs 4000", "unhum", 3_000_000, marks=SLOW),
    ],
)
def test_the_link_that_a_build_chooses(line, protocol, baud, tmp_path, monkeypatch, request):
    def stop(*_, facts, **__):
        raise Chosen(facts["protocol"], facts["baud"])

    monkeypatch.setattr(flow, "build", stop)
    if not request.node.get_closest_marker("campaign"):  # the core's own bound needs no build
        monkeypatch.setattr(build, "measure_clocks_per_sample", lambda core: core.most_clocks_per_sample)
    with pytest.raises(Chosen) as chosen:
        run("build", *line.split(), "-o", tmp_path / "out")
    assert chosen.value.args == (protocol, baud)
