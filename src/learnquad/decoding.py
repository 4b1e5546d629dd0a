"""The encoding of a user's text file."""

import json

from bs4.dammit import UnicodeDammit


def encoding_of(content: bytes) -> str:
    """That of its byte-order mark, or else the first that fits: Unicode, then Western European.

    No statistics are used, since they take short UTF-8 files for something else.

    >>> [encoding_of("2 °C".encode(name)) for name in ("utf-8", "utf-16-be", "cp1252")]
    ['utf-8', 'utf-16-be', 'cp1252']
    """
    unicode = json.detect_encoding(content[-2:])  # UTF-16 shows in the last digit or line end.
    encodings = [unicode, "cp1252", "latin-1"]
    found = UnicodeDammit(content or b"\n", user_encodings=encodings)  # It warns of an empty file.
    return str(found.original_encoding)


def decoded(content: bytes) -> str:
    """As text, without the mark."""
    return content.decode(encoding_of(content)).removeprefix("\ufeff")
