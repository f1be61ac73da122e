import os

import pytest

from tests.support import ROOT

RECORDINGS = ROOT.parent / "shared" / "recordings"

# The workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def recordings():
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not in ../shared/recordings")
    return RECORDINGS
