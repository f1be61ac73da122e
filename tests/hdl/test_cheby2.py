"""The Chebyshev band-stop's core against its model."""

from tests.support.cores import assert_core_equals_model


def test_core_equals_model():
    assert_core_equals_model("cheby2")
