"""Runs the C form of `track`: on this machine, and on an emulated Cortex-M."""
