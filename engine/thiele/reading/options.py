"""The settings that settle what a file leaves open."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError('It should name an encoding, such as "utf-8" or "cp1250"') from None
    return codecs.lookup(name).name


def _delimiter(given: str) -> str:
    delimiter = _DELIMITER_NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter not in "\t ,;|:~^!#@":
        raise ValueError('It should be one character, such as ";", or "tab"')
    return delimiter


def _name(given: object) -> object:
    """`--set read.sheet=2025` gives a number."""
    return str(given) if type(given) is int else given


class ReadOptions(BaseModel):
    """Whatever is left out is taken from the file itself."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True, frozen=True)

    sheet: Annotated[str, BeforeValidator(_name)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    decimal: DecimalMark | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    date_order: DateOrder | None = None

    @staticmethod
    def of(spec: "ReadOptions | None") -> "ReadOptions":
        """The reading options alone, out of a subclass that holds more."""
        given = {name: getattr(spec, name) for name in ReadOptions.model_fields} if spec else {}
        return ReadOptions.model_construct(**given)
