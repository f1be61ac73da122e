"""`unhum stream`: from a board to files and viewers."""
