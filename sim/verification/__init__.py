"""Checks a core against its model: the stimuli, the cocotb bench and the comparison."""
