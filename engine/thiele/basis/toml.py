"""TOML as Notepad saves it: in any of its encodings, and with Windows paths in double quotes."""

import re
import tomllib
from pathlib import Path
from typing import Any

from thiele.errors import ThieleError
from thiele.limits import MAX_BASIS_BYTES, MAX_BASIS_NESTING
from thiele.reading.text import marked_encoding

# Comments and the other kinds of string are matched only so as to be passed over.
_STRING = re.compile(r"""#.*|'''(?s:.*?)'''|\"\"\"(?s:.*?)\"\"\"|'[^'\n]*'|"([^"\n]*)\"""")
_PATH_END = re.compile(r"\.(?:[a-zA-Z]\w{1,6})(?::\w+)?$")
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
# tomllib takes quadratic time and memory over the parts of one dotted key.
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w\"'-]++[ \t]*+){{{MAX_BASIS_NESTING}}}")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BASIS_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ThieleError(
            f"{path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from error
    if len(content) > MAX_BASIS_BYTES:
        raise ThieleError(
            f"{path} is over {MAX_BASIS_BYTES:,} bytes, which is the limit for a TOML file. "
            "Put large tables in files of their own."
        )
    text = ""
    try:
        return parse_toml(text := _decode(content))
    except (ValueError, RecursionError) as error:
        curly = re.search(r"=\s*[\u201c\u201d\u201e\u2018]", text)
        remedy = 'Use straight quotes ("), not curly ones.' if curly else "Correct that place."
        raise ThieleError(f"{path} is not valid TOML: {error}. {remedy}") from error


def parse_toml(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise ValueError(f"a key has over {MAX_BASIS_NESTING} parts")
    return tomllib.loads(_STRING.sub(_keeping_backslashes, text) if "\\" in text else text)


def _decode(content: bytes) -> str:
    encoding = marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        text = content.decode(encoding or "cp1252")
    text = re.sub("(?<=[=,\\[])\u00a0|\u00a0(?==)", " ", text)  # pasted from Word or an email
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _keeping_backslashes(string: re.Match[str]) -> str:
    r"""In "data\term.csv", \t is not a tab."""
    text = string[1]
    if text and _PATH_END.search(text) and "\\" in _ESCAPE.sub("", text):
        return '"' + text.replace("\\", "\\\\") + '"'
    return string[0]
