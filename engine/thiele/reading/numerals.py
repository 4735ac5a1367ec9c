"""Numbers as people write them: `1,250.50`, `£1 250`, `(35)`, `5%`."""

import re

import pyarrow as pa
import pyarrow.compute as pc

_SPACE = "[ \u00a0\u202f\u2009]"
_GAP = "[ \u00a0\u202f\u2009'\u2019]"
_MINUS = "[-\u2212\u2013]"
_CODES = "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|HKD|SGD|INR|ZAR|SEK|NOK|DKK|PLN|CZK|BRL|MXN"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[£€¥₹₩₪₦]|{_CODES}|kr|zł|Kč)"


def _digits(decimal: str, thousands: str) -> str:
    western = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    spaced = rf"[1-9]\d{{0,2}}(?:{_GAP}\d{{3}})+"
    return rf"(?:(?:{western}|{indian}|{spaced}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"


def _pattern(decimal: str, thousands: str) -> str:
    digits, sign = _digits(decimal, thousands), rf"(?:\+|{_MINUS}){_SPACE}*"
    before, after = f"(?:{_CURRENCY}{_SPACE}*)", f"(?:{_SPACE}*(?:{_CURRENCY}|[%‰]))"
    forms = [
        rf"(?:{sign})?{digits}(?:[eE][-+]?\d+|{after})?",
        rf"(?:{sign}{before}|{before}(?:{sign})?){digits}",
        rf"{before}?\({before}?{digits}{after}?\){after}?",  # a negative, as accountants write it
        rf"{before}?{digits}{_MINUS}",
    ]
    return f"^(?:{'|'.join(forms)})$"


WITH_POINT, WITH_COMMA = _pattern(".", ","), _pattern(",", ".")


def looks_like_number(text: str) -> bool:
    """In either notation. Quicker than exact, as it only tells a header from a row of data."""
    return bool(re.fullmatch(r"[^\w]{0,3}\d[\d.,' \xa0]*(?:[eE][-+]?\d+)?[^\w]{0,3}", text))


def parse_numbers(texts: pa.Array) -> pa.Array:
    """Trimmed text with decimal points, as numbers. Null where it is not one."""
    texts = pc.if_else(
        pc.match_substring_regex(texts, WITH_POINT), texts, pa.nulls(len(texts), texts.type)
    )
    negative = pc.match_substring_regex(texts, rf"(?:^|[^eE])(?:{_MINUS}|\()")
    digits = pc.replace_substring_regex(texts, r"^[^\d.]+|[^\d.%‰]+$", "")
    digits = pc.replace_substring_regex(digits, rf",|{_GAP}|\)", "")
    # As an exponent, 7.3% is the very number that 0.073 is; dividing would round again.
    digits = pc.replace_substring_regex(digits, "%.*", "e-2")
    numbers = pc.replace_substring_regex(digits, "‰.*", "e-3").cast(pa.float64())
    return pc.if_else(negative, pc.negate(numbers), numbers)
