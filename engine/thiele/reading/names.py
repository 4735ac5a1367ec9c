"""Column names and codes as people type them."""

import re
import unicodedata
from functools import lru_cache

_SEXES = {"m": "M", "male": "M", "males": "M", "f": "F", "female": "F", "females": "F"}


@lru_cache(4096)
def normal_name(name: str) -> str:
    """`Issue Age`, `IssueAge` and `ISSUE_AGE` are all `issue_age`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.strip())
    return re.sub(r"[\s_-]+", "_", spaced).strip("_").lower()


@lru_cache(4096)
def bare_name(name: str) -> str:
    """Without spaces or punctuation: `ISSUEAGE` and `Issue.Age` agree."""
    return re.sub(r"[\s_.*:$£€¥()\[\]-]+", "", name.casefold())


def spellings(name: str) -> set[str]:
    """What a heading may stand for: `Term (years)` is term_years, and `Premium (EUR)` premium."""
    unit = r"[(\[]\s*(?:years?|yrs|usd|eur|gbp|chf|cad|aud|zar)\s*[)\]]\s*$"
    return {bare_name(name), bare_name(re.sub(unit, "", name.casefold()))}


def folded_key(column: str, text: str) -> str:
    """The same for all spellings of one code."""
    return key_text(column, text).casefold()


def key_text(column: str, text: str) -> str:
    """One spelling for a code that has several: `Male` and `m` are both `M`."""
    text = " ".join(unicodedata.normalize("NFC", text).split())  # these differences do not show
    is_sex = re.search(r"(?:^|_)(?:sex|gender)(?:$|[_\d])", normal_name(column))
    return _SEXES.get(text.lower(), text) if is_sex else text
