"""Tells UTF-8 from the Western European code page, in text that was decoded as UTF-8 with escapes."""

import re
from collections.abc import Iterable

ESCAPES = re.compile("[\udc80-\udcff]+")  # the bytes that were not UTF-8
# Accented Latin, Greek, Cyrillic, typeset signs, the byte-order mark, and a word in any other script. In the
# code page their bytes spell what nobody writes, such as "Âµ".
_SURELY_UTF8 = re.compile("[\x80-\u017f\u0380-\u047f\u2000-\u22ff\ufeff]|[^\0-\x7f\udc80-\udcff]{2}")


def is_code_page(texts: Iterable[str]) -> bool:
    """Whether some bytes are not UTF-8, and those that are may be so by chance."""
    found = False
    for text in texts:
        if not text.isascii():
            if _SURELY_UTF8.search(text):
                return False
            found = found or ESCAPES.search(text) is not None
    return found


def decoded(data: bytes) -> str:
    """For a header that is all in one or the other."""
    text = data.decode(errors="surrogateescape")
    return as_code_page(text) if ESCAPES.search(text) else text


def as_code_page(text: str) -> str:
    return text.encode(errors="surrogateescape").decode("cp1252", "replace")
