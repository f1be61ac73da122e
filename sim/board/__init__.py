"""A simulated board with its ADC, and the host's end of a serial link to any board."""
