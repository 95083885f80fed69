"""A file's bytes: unpacked if they are compressed, and as text in the right encoding."""

from __future__ import annotations

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from epidyn._errors import InputError, listing
from epidyn._files import decode

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_UNREAD = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR", b"PAR1": "Parquet"}
# Western words never have three accented letters running.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}")
_USUAL_WORDS = {
    "shift_jis": "日付|年月日|都道府県|患者|陽性|感染者|死亡",
    "gbk": "日期|时间|省份|地区|确诊|病例|死亡",
    "big5": "日期|時間|縣市|確診|病例|死亡",
    "euc_kr": "날짜|일자|지역|확진|사망",
    "euc_jp": "日付|年月日|都道府県|患者|陽性|感染者",
    "cp1251": "[Дд]ата|[Рр]егион|[Сс]луча",
}
_SUPERSETS = {"shift_jis": "cp932", "gbk": "gb18030", "gb2312": "gb18030", "big5": "cp950", "euc_kr": "cp949"}


def unpacked(path: Path, content: bytes, most_bytes: int) -> bytes:
    """A workbook stays as it is."""
    if kind := next((name for mark, name in _UNREAD.items() if content.startswith(mark)), None):
        raise InputError(f"'{path}' is a {kind} file.", "Save it as CSV. That may be packed by gzip, bzip2, xz or zip.")
    try:
        opener = next((each for mark, each in _OPENERS.items() if content.startswith(mark)), None)
        stream = opener(io.BytesIO(content)) if opener else _only_member(path, content)
        if stream is None:
            return content
        whole = io.BytesIO()
        while (piece := stream.read(2**22)) and whole.tell() <= most_bytes:
            whole.write(piece)
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"'{path}' cannot be unpacked: {error}.", "Fetch it again, or unpack it yourself.") from None
    if whole.tell() > most_bytes:
        raise InputError(f"'{path}' unpacks to more than the limit of {most_bytes // 2**20} MB.")
    return whole.getvalue()


def _only_member(path: Path, content: bytes) -> Any:
    if not (content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content))):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if {"[Content_Types].xml", "mimetype"}.intersection(names) or any(name.startswith("xl/") for name in names):
        return None
    if len(names) != 1:
        raise InputError(f"'{path}' holds {len(names)} files: {listing(names)}.", "Unpack the one that is wanted.")
    return archive.open(names[0])


def as_utf8(path: Path, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """With plain line ends, and the name of the encoding that it had. A large file is seldom more than ASCII."""
    if encoding is None and content.isascii() and not (b"\0" in content or content.startswith((b"%PDF", b"{\\rtf"))):
        plain = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content
        return plain.rstrip(b"\x1a"), "UTF-8"
    text, name = _as_text(path, content, encoding)
    return text.encode(errors="replace"), name


def _as_text(path: Path, content: bytes, encoding: str | None) -> tuple[str, str]:
    if encoding is None:
        text, name = decode(content, path)
        if name.startswith("UTF") or not _NOT_WESTERN.search(content):
            return text, name
        encoding = _eastern_encoding(path, content)
    try:
        text = content.decode(_SUPERSETS.get(codecs.lookup(encoding).name, encoding))
    except LookupError:
        raise InputError(
            f"'{encoding}' is not an encoding.", f"Use utf-8, cp1252, {listing(_USUAL_WORDS, word='or')}."
        ) from None
    except UnicodeError:
        raise InputError(f"'{path}' is not in {encoding}.", "Leave out --encoding to see which it may be in.") from None
    return decode(text.encode(errors="replace"), path)[0], encoding.upper()


def _eastern_encoding(path: Path, content: bytes) -> str:
    """Most bytes are valid in several, so only a usual word settles it."""
    readings = {}
    for name in _USUAL_WORDS:
        with contextlib.suppress(UnicodeError):
            readings[name] = content.decode(_SUPERSETS.get(name, name))[:20_000]
    known = [name for name, text in readings.items() if re.search(_USUAL_WORDS[name], text)]
    if len(known) == 1:
        return known[0]
    words = {name: re.search(r"[^\x00-\x7f]{1,8}", text) for name, text in readings.items()}
    choices = [f"--encoding {name} (for {word[0]})" if word else f"--encoding {name}" for name, word in words.items()]
    hint = f"Choose the one that reads right: {listing([*choices, '--encoding cp1252'], 10, 'or')}."
    raise InputError(f"'{path}' is in neither UTF-8 nor a Western encoding.", hint)
