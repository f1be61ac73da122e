"""The soft core and the ATmega8's firmware."""
