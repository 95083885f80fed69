"""Reading text however it was saved, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import itertools
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from epidyn._errors import InputError, suggestion

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PAUSES = (0.02, 0.1, 0.4)

_only_folder: ContextVar[Path | None] = ContextVar("only_folder", default=None)


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Within this, no file is read from outside the folder and those below it."""
    token = _only_folder.set(folder.resolve())
    try:
        yield
    finally:
        _only_folder.reset(token)


def _refuse_outside(path: Path) -> None:
    """The answer is the same whether or not the file exists. Its folder counts too, since a hint may list that."""
    if (folder := _only_folder.get()) is None:
        return
    if "\0" in str(path) or not all(
        Path(os.path.realpath(each)).is_relative_to(folder) for each in (path, path.parent)
    ):
        raise InputError(f"'{path}' is outside the model's folder.", "The page reads no other. Copy the file into it.")


def read_bytes(path: Path, most_bytes: int) -> bytes:
    _refuse_outside(path)
    try:
        with path.open("rb") as file:
            # Asking for the limit at once would set that much memory aside.
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > most_bytes else file.read(size + 1 if size else most_bytes + 1)
    except FileNotFoundError:
        beside = [other.name for other in itertools.islice(path.parent.iterdir(), 5000)] if path.parent.is_dir() else []
        raise InputError(f"There is no file '{path}'.", suggestion(path.name, beside)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read '{path}': {getattr(error, 'strerror', error)}.") from None
    if max(size, len(content)) > most_bytes:
        raise InputError(f"'{path}' is larger than the limit of {most_bytes // 2**20} MB.")
    return content


def decode(content: bytes, path: Path) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not content.startswith((b"PK\x03\x04", b"%PDF", b"{\\rtf")):
            name = encoding.upper().removesuffix("-SIG").replace("CP", "Windows-")
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), name
    raise InputError(f"'{path}' is not a plain text file.", "Save it as plain text, in UTF-8.")


def read_text(path: Path, most_bytes: int) -> str:
    return decode(read_bytes(path, most_bytes), path)[0]


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    if content.count(0) > len(content) // 4:
        return ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    existing = [path for path in inputs if path is not None and os.path.exists(path)]
    for path in outputs:
        if os.path.exists(path) and any(path.samefile(other) for other in existing):
            raise InputError(f"'{path}' is an input of this command, and would be overwritten.", "Choose another name.")


def write_whole(path: Path, content: str | bytes) -> None:
    """Write beside the target and rename, so that an earlier file survives any failure."""
    data = content.encode("utf-8") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or device must not be replaced by a file
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            draft.write_bytes(data)
            _replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except PermissionError as error:
        hint = "Close it if another program has it open, or choose another path."
        raise InputError(f"Cannot write '{path}': {error.strerror}.", hint) from None
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}.", "Choose another path.") from None


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while either file is open, as a new one is for a moment to a virus scanner."""
    for pause in _PAUSES:
        try:
            os.replace(draft, target)
            return
        except PermissionError:
            time.sleep(pause)
    os.replace(draft, target)
