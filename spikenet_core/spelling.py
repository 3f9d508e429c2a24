"""How people spell numbers, and the rows that sum up a table."""

import re

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
TOTAL = re.compile(
    r"((grand |sub)?total(s|e)?|summe?|somme|suma|gesamt\w*|итого|всего|合计|合計)\W*", re.IGNORECASE
)
SUMMARY = re.compile(rf"{TOTAL.pattern}|(sum|mean|average|avg|mittelwert|moyenne)\W*", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
