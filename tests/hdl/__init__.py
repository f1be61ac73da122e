"""The cores, against their models."""
