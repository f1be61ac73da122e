"""The time-varying FIR notch of Kocoń and Piskorowski."""

from unhum.model.kalman_fir.float_reference import reference
from unhum.model.kalman_fir.model import KalmanFirModel
from unhum.model.kalman_fir.parameters import KalmanFirParameters

__all__ = ["KalmanFirModel", "KalmanFirParameters", "reference"]
