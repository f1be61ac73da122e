"""The serial protocols between a board and its host: our own, and OpenBCI's."""
