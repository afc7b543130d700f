"""Text files as people save them."""

from json import detect_encoding

from nmoplug.core.exceptions import InputError
from nmoplug.formats.files import refuse_packed


def decode(raw: bytes, name: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with Unix line ends.

    Keys and numbers are ASCII, so the choice among legacy code pages cannot change a value.
    """
    from bs4 import UnicodeDammit

    encodings = [detect_encoding(raw), "cp1252", "latin-1"]
    text = UnicodeDammit(raw, user_encodings=encodings).unicode_markup or ""
    if "\0" in text:
        refuse_packed(name, raw)
        raise InputError(f"{name} is not a text file; save it as plain text or CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
