"""Which cells are missing values."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from kvs_core.checks import Array, Mask
from kvs_core.tables.table import Column, among

MISSING = [
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "<na>",
    "nan",
    "-nan",
    "nat",
    "null",
    "\\n",
    ".",
    "?",
]
# Among words these are often answers: no symptoms, a negative test.
MISSING_AMONG_NUMBERS = [*MISSING, "none", "missing", "-", "--", "–", "—"]
_COMMON_CODES = (-9999, -999, -99, 999, 9999, 99999)


def is_missing(column: Column, spellings: Sequence[str]) -> Mask:
    """Empty cells, and those that hold one of the spellings in any case."""
    lowered = ["", *(spelling.lower() for spelling in spellings)]
    return among(pc.utf8_lower(column.text), lowered) & np.isnan(column.stored)


def suspect_codes(name: str, values: Array) -> list[str]:
    """Warn of a value such as -999 that lies far from all the others."""
    known = values[~np.isnan(values)]
    for code in _COMMON_CODES:
        others = known[known != code]
        if 0 < len(others) < len(known):
            gap = max(others.min() - code, code - others.max())
            if gap > np.ptp(others):
                return [
                    f"{name!r} holds {code}, far from its other values, and it was read as a "
                    f"number. If it marks a missing value, pass --missing={code}."
                ]
    return []
