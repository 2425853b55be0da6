"""The text that a file's bytes stand for."""

import codecs
import re

from stgk_cli.errors import InputError, notices

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NOT_TEXT = "is not text, nor a binary format that stgk knows. Save it as CSV or Parquet."
CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)]


def decode(content: bytes, name: str, encoding: str | None, group: str) -> tuple[str, str]:
    """Give the text, with every line end as \\n, and its encoding. `group` owns the options."""
    encoding = encoding or _marked_encoding(content)
    if not encoding and re.search(
        rb"\x00|[\x01-\x08].*[\x01-\x08].*[\x01-\x08]", content[:4096].rstrip(b"\x00")
    ):
        raise InputError(f"{name} {NOT_TEXT}")
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{group}.encoding={encoding} is unknown. Try utf-8 or cp1252.") from error
    except UnicodeDecodeError as error:
        # UTF-8 with one stray byte is no code page: reading it as one would garble every accent.
        lenient = content.decode("utf-8", "replace")
        if not encoding and len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count(
            "\ufffd"
        ):
            encoding = "utf-8"
        if encoding:
            line = content[: error.start].count(b"\n") + 1
            raise InputError(
                f"{name}, line {line}, is not {encoding}. Set {group}.encoding."
            ) from error
        encoding = _code_page(content, name, group)
        text = content.decode(encoding)
        sample = re.findall(r"\w*[^\x00-\x7f]\S{0,12}", text[max(error.start - 30, 0) :][:200])
        notices.warning(
            f"{name} is not UTF-8 and was read as {encoding}. If {sample[:1]} looks wrong, "
            f"set {group}.encoding."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name} {NOT_TEXT}")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return text, encoding or "utf-8"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in every other byte of digits and separators being zero.
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _code_page(content: bytes, name: str, group: str) -> str:
    """Guess the code page of text that is not Unicode."""
    from charset_normalizer import from_bytes

    # Only the distinct names carry evidence; digits would drown it.
    fields = dict.fromkeys(
        re.findall(rb"[^,;\t\r\n\"]*[\x80-\xff][^,;\t\r\n\"]*", content[:1_000_000])
    )
    pages = [page for page in [*CODE_PAGES, "gb18030"] if _decodes(content, page)]
    sample = b" ".join(fields) or content
    for page in ("cp1252", "cp1250"):
        if page in pages and _looks_latin(sample.decode(page), page):
            return page
    best = from_bytes(sample, cp_isolation=pages, threshold=0.5).best() if pages else None
    if best is None:
        raise InputError(f"{name} is in no encoding that can be told. Set {group}.encoding.")
    return best.encoding


def _looks_latin(text: str, page: str) -> bool:
    """Tell whether a text reads well in a Latin code page.

    Accents come a few at a time, and symbols do not stand inside words.
    """
    if re.search(r"[^\x00-\x7f]{4}", text) or re.search(r"[a-zA-Z][¹³¼½¾¿¥£¯][a-zA-Z]", text):
        return False
    # Hungarian ő and ű come out as õ and û, which French and Portuguese use in few places.
    return page != "cp1252" or not re.search(r"õ(?!e)|û(?![tlr])", text)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
