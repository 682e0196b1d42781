"""From a file's bytes to its text, whatever saved it."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from metaopt._base.errors import InputError

MAX_BYTES = 128 * 2**20

logger = logging.getLogger("metaopt.tables")
logger.addHandler(logging.NullHandler())

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950"),
]
_OLDER_PAGES = ["cp437", "cp850", "mac_roman"]
_SAMPLE_BYTES = 2**16
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÿŒœ°µ²³·±§©®€£‘’“”„«»–—…\xa0]*")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_text(path: str | PathLike[str]) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or a Windows code page.

    Line ends become "\\n", and accents are composed (NFC).
    """
    return next(decodings(path, read_bytes(path)))


def read_bytes(path: str | PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """Read a whole file, unless it is larger than `limit`."""
    file = Path(path)
    try:
        size = file.stat().st_size
        if size <= limit:
            with file.open("rb") as stream:
                content = stream.read(size + 1 if size else limit + 1)  # a pipe has no size
            size = len(content)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if size > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MiB")
    return content


def decodings(path: str | PathLike[str], content: bytes) -> Iterator[str]:
    """Yield the file's text, or each possible text, likeliest first, if it is in a code page."""
    text = _unicode(path, content)
    if text is not None:
        yield _tidy(path, text)
        return
    likeliest = _likeliest_page(content)
    if likeliest != "cp1252":
        advice = "if a name looks wrong, save the file as UTF-8"
        logger.warning("%s: its code page had to be guessed; %s", path, advice)
    for page in dict.fromkeys([likeliest, *_WINDOWS_PAGES, *_OLDER_PAGES]):
        try:
            yield _tidy(path, content.decode(page))
        except UnicodeDecodeError:
            continue


def _unicode(path: str | PathLike[str], content: bytes) -> str | None:
    """Decode one of Unicode's own encodings; None if the file is in none of them."""
    wide = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:4096]
    for start, name in enumerate(["utf-16-be", "utf-16-le"]):
        if wide is None and head[start::2].count(0) > len(head) / 4 + head[1 - start :: 2].count(0):
            wide = name
    if wide is not None:
        try:
            return content.decode(wide)
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: the {wide} text is damaged at byte {error.start}") from None
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("utf-8", "surrogateescape")
    # UTF-8 that was later edited in a Western code page has a few lone bytes among good text.
    good, stray = "[^\x00-\x7f\udc80-\udcff]", "[\udc80-\udcff]"
    if re.search(good, text) and not re.search(f"{stray}[^\x00-\x7f]|[^\x00-\x7f]{stray}", text):
        return re.sub(stray, lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return None


def _likeliest_page(content: bytes) -> str:
    # Tables are mostly digits, which would outweigh the few letters that tell pages apart.
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*", content[: 16 * _SAMPLE_BYTES])
    sample = b" ".join(dict.fromkeys(words))
    western = _WESTERN.fullmatch(sample.decode("cp1252", "replace"))
    if western and not re.search(rb"[\xc0-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _tidy(path: str | PathLike[str], text: str) -> str:
    if _CONTROL.search(text, 0, _SAMPLE_BYTES):
        raise InputError(f"{path}: this is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)
