"""Decoding and normalisation of text."""

import re
import unicodedata

import webencodings

from ikep.diagnostics import build_error
from ikep.files.archives import Source
from ikep.files.encodings import UTF_8

MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # or a number with a decimal comma
MAY_BE_POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


def decode_text(source: Source) -> str:
    """Return the text of ``source``. A byte-order mark overrides ``source.encoding``.

    Raises DiagnosticError if the bytes are not text in that encoding.
    """
    try:
        text: str = webencodings.decode(source.data, source.encoding or UTF_8, errors="strict")[0]
    except UnicodeDecodeError as error:
        line_number = error.object.count(b"\n", 0, error.start) + 1
        cause = f"the byte 0x{error.object[error.start]:02X} is not valid {error.encoding}"
        if error.encoding == "charmap":
            cause = cause.replace("charmap", str(source.encoding))
    else:
        if "\0" not in text:
            return text
        line_number = text.count("\n", 0, text.index("\0")) + 1
        cause = "has a null character"
    resolution = "save it as UTF-8"
    if source.encoding:
        resolution += (
            f", or give its encoding, as in --encoding {source.name}=windows-1250 "
            "(in a study, pools.encoding)"
        )
    raise build_error(
        "invalid-encoding",
        f"{source.name}, line {line_number}",
        f"{cause}, so this is not a text file in that encoding, nor an xlsx workbook; {resolution}",
    )


def normalise_text(value: str) -> str:
    """Return ``value`` without surrounding whitespace, in Unicode's composed form."""
    if value.isascii():
        return value.strip()
    return unicodedata.normalize("NFC", value.replace("\xa0", " ")).strip().strip("\ufeff\u200b")
