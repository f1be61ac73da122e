"""What the cores share: rounding, the multiplier and divider, delays, channel turns and scheduling."""
