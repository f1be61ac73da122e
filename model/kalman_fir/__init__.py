"""A time-varying FIR notch from a Kalman prototype.

After Kocoń and Piskorowski, "A Concept of Time-varying FIR Notch Filter with Non-zero Initial
Conditions Based on Linear Kalman Notch Filter Prototype".
"""

from unhum.model.kalman_fir.float_reference import reference
from unhum.model.kalman_fir.model import KalmanFirModel
from unhum.model.kalman_fir.parameters import KalmanFirParameters

__all__ = ["KalmanFirModel", "KalmanFirParameters", "reference"]
