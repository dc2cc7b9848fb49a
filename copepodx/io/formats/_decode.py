"""From a file's bytes to its text, in UTF-8 with one kind of line end."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from typing import Any

from copepodx._core import CopepodxError
from copepodx.io import _limits
from copepodx.io._report import Report, hint

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_CODE_PAGES = ["cp1251", "koi8_r", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_BLOCK = 2**24


def unpacked(name: str, data: bytes) -> bytes:
    """The bytes themselves, or what they hold if they are gzip, bzip2 or xz."""
    opener = next((f for magic, f in _PACKED.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    try:
        # The first pass keeps nothing, so that refusing a huge file takes no memory.
        with opener(io.BytesIO(data)) as stream:
            while stream.read(_BLOCK):
                _limits.check_table_bytes(name, stream.tell())
            stream.seek(0)
            return bytes(stream.read())
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise CopepodxError(
            f"{name} is cut short or damaged ({error}). Download or copy it again."
        ) from error


def utf8_text(name: str, data: bytes, encoding: str | None, report: Report) -> bytes:
    """The text as UTF-8, without a byte-order mark, with lines that end in a line feed."""
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    elif data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    if codec := encoding or _unmarked_utf16(data[:2000]):
        try:
            data = data.decode(codec).encode()
        except (UnicodeError, LookupError) as error:
            raise CopepodxError(
                f"{name} is not whole text in {codec} ({error}). If it is not cut short, name "
                "its real encoding, or save it as UTF-8."
            ) from error
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4000])) > len(data[:4000]) / 100:
        raise CopepodxError(
            f"{name} is not a text table, a workbook, a zip file or NetCDF. Export it as CSV."
        )
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _legacy_text(name, data, report).encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\x00", b"").removesuffix(b"\x1a")


def _unmarked_utf16(head: bytes) -> str | None:
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return codec
    return None


def _legacy_text(name: str, data: bytes, report: Report) -> str:
    text = data.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", text))
    partly_utf8 = len(re.findall("[^\x00-\x7f\udc80-\udcff]", text)) >= stray
    # In Western languages letters beyond ASCII stand alone or in pairs; other scripts run on.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", data)))
    codec = "cp1252"
    if not partly_utf8 and in_runs > stray / 2:
        import charset_normalizer

        words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][^,;\t\r\n]*", data[:_BLOCK])))
        best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
        codec = codec if best is None else best.encoding
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    text = text.translate(western) if partly_utf8 else data.decode(codec, "replace")
    example = re.search(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", text)
    report.assume(
        f"{name} is not UTF-8 and was read as {codec}, which gives {example and example[0]!r}. "
        f"If that is wrong, give the encoding, such as {hint('encoding', 'cp1250')}."
    )
    return text
