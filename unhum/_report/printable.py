"""Keeps users' text from steering a terminal."""


def printable(text: str) -> str:
    """With control characters made visible."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
