"""The integer models, against float references, SciPy and signals whose clean part is known."""
