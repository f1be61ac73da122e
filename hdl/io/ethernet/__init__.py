"""Frames of samples as UDP packets, sent at 100 Mbit/s over RMII."""
