"""Column names as people type them."""

import re


def normal_name(name: str) -> str:
    """`Issue Age`, `IssueAge` and `ISSUE_AGE` are all `issue_age`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.strip())
    return re.sub(r"[\s_-]+", "_", spaced).strip("_").lower()
