"""What the model of `track` does after each block."""
