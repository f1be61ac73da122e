"""`track`: one oscillator follows the mains, and each channel subtracts its own mix of the harmonics."""

from unhum.model.track.float_reference import reference
from unhum.model.track.model import TrackModel
from unhum.model.track.parameters import TrackParameters

__all__ = ["TrackModel", "TrackParameters", "reference"]
