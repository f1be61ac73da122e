"""Runs the ATmega8's firmware on the soft core."""
