"""A text file of any encoding and line ending, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Generator
from pathlib import Path

from thiele.errors import ThieleError, where_to_set
from thiele.limits import MAX_LINE_BYTES

BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def marked_encoding(start: bytes) -> str | None:
    """What the first bytes show: a byte-order mark, or the zero in every other one of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:512:2].count(0), start[1:512:2].count(0)
    if 4 * max(even, odd) > len(start[:512]) and 8 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def line_blocks(path: Path, encoding: str | None, until: bytes | None = None) -> Generator[bytes]:
    """Each block ends with a newline. Nothing from `until` onwards is decoded."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(512)) or encoding
        file.seek(0)
        decoder = None
        if encoding not in (None, "utf-8"):
            decoder = codecs.getincrementaldecoder(str(encoding))()
        rest, ended = b"", False
        while not ended:
            data = file.read(BLOCK_BYTES)
            ended = len(data) < BLOCK_BYTES
            try:
                data = rest + (decoder.decode(data, ended).encode() if decoder else data)
            except UnicodeError as error:
                raise _not_text(path, str(encoding), error) from None
            if until and until in data:
                data, ended = data.partition(until)[0], True
            block, rest = _whole_lines(path, data, ended)
            if block:
                yield _as_utf8(path, block, encoding)


def _whole_lines(path: Path, data: bytes, ended: bool) -> tuple[bytes, bytes]:
    if ended:
        data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
        data += b"\n" * (data[-1:] not in b"\n")
    # A carriage return at the very end may be half of a CRLF.
    end = max(data.rfind(b"\n"), data.rfind(b"\r", max(data.rfind(b"\n"), 0), len(data) - 1)) + 1
    limit = MAX_LINE_BYTES + 1
    if len(data) >= limit and data.find(b"\n", 0, limit) < 0 and data.find(b"\r", 0, limit) < 0:
        raise ThieleError(
            f"{path} has a line of over {MAX_LINE_BYTES:,} bytes, which is the limit. "
            "Check that it is a text file with one row on each line."
        )
    return data[:end], data[end:]


def _as_utf8(path: Path, block: bytes, encoding: str | None) -> bytes:
    if b"\0" in block:
        raise ThieleError(
            f"{path} holds zero bytes, so it is damaged or is not a text file. "
            "Export it again as CSV, Excel or Parquet."
        )
    if block.isascii():
        return block
    block = block.replace(codecs.BOM_UTF8, b"")  # files joined end to end have several
    try:
        block.decode()
    except UnicodeError as error:
        if encoding:
            raise _not_text(path, encoding, error) from None
        return b"".join(_line_as_utf8(path, line) for line in block.splitlines(keepends=True))
    return block


def _line_as_utf8(path: Path, line: bytes) -> bytes:
    """Windows-1252 with any accent in it is hardly ever valid UTF-8."""
    try:
        line.decode()
    except UnicodeError:
        try:
            return line.decode("cp1252").encode()
        except UnicodeError as error:
            raise _not_text(path, "UTF-8 or Windows-1252", error) from None
    return line


def _not_text(path: Path, encoding: str, error: UnicodeError) -> ThieleError:
    near = ""
    if isinstance(error, UnicodeDecodeError):
        near = f", near {bytes(error.object[max(error.start - 20, 0) : error.end + 10])!r}"
    setting = where_to_set('its encoding, such as encoding = "cp1250",')
    return ThieleError(f"{path} is not {encoding} text{near}. Save it as UTF-8, or set {setting}.")
