"""Finds and measures hum in arrays of samples."""
