"""The time-varying FIR notch as a core."""

from unhum.hdl.kalman_fir.core import KalmanFir

__all__ = ["KalmanFir"]
