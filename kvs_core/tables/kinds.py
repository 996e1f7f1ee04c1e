"""Telling numbers, categories, identifiers and dates apart."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kvs_core.checks import Array, Mask
from kvs_core.tables.numerals import Numerals, has_unit
from kvs_core.tables.table import Column, matches

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d*)?"
_DAYS = [
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d){1,2}",
    r"(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])",
    rf"(?:\d\d?\.?[- ]?)?{_MONTH}[-, ]*\d{{2,4}}",
    rf"{_MONTH} \d\d?,? \d{{4}}",
]
_DATE = rf"(?i)(?:{'|'.join(_DAYS)})(?:[t ]{_TIME})?|{_TIME}"
_INDEX_NAME = r"unnamed: \d+|__index_level_\d+__"
_ID_WORDS = {"id", "identifier", "uuid", "guid"}
_SERIAL_WORDS = {"no", "nr", "number", "index", "key", "code", "row", "record"}
_SERIAL_WORDS |= {"patient", "subject", "participant", "sample"}


def holds_numbers(numerals: Numerals, present: Mask) -> bool:
    """Whether at least half of the cells, or most distinct values, are meant as numbers."""
    text, readable = numerals.column.text, numerals.readable & present
    if 2 * readable.sum() >= present.sum():
        return True
    meant = readable | has_unit(text) | matches(text, r"\(\d[\d., ]*\)|\d[\d., ]*-|\(uncalc.*")
    if readable.any():  # with no plain number, "<18" and ">65" are age bands
        meant |= matches(text, r"[<>≤≥]=? ?-?[\d.,]+")
    if 2 * (meant & present).sum() >= present.sum():
        return True
    # A measurement that is mostly "n.d." still has many different numbers beside it.
    stored = numerals.column.stored
    numbers = len(pc.unique(text.filter(pa.array(meant)))) + len(
        np.unique(stored[~np.isnan(stored)])
    )
    return numbers > len(pc.unique(text.filter(pa.array(present & ~meant))))


def holds_dates(column: Column, present: Mask) -> bool:
    return 2 * matches(column.text, _DATE).sum() > present.sum()


def is_named_as_index(name: str) -> bool:
    return re.fullmatch(_INDEX_NAME, name, re.IGNORECASE) is not None


def is_named_as_identifier(name: str) -> bool:
    words = _words(name)
    return bool(words) and not _ID_WORDS.isdisjoint([words[0], words[-1]])


def why_not_a_measurement(name: str, values: Array) -> str | None:
    """What a column of numbers is instead, if it is an identifier or a date."""
    known, words = values[~np.isnan(values)], _words(name)
    if len(known) == 0:
        return None
    # Spreadsheet serial dates, 20240131 and Unix times are all this large.
    if {"date", "datetime", "timestamp"}.intersection(words) and known.min() > 10_000:
        return "dates"
    if (known != np.round(known)).any():
        return None
    distinct = len(np.unique(known))
    if is_named_as_identifier(name) and distinct > 2:
        return "identifiers"
    if distinct < len(known) or distinct < 10:
        return None
    # So many measurements in so narrow a range would have had a tie.
    crowded = np.ptp(known) < (2 * distinct if distinct >= 30 else distinct)
    return "identifiers" if crowded or _SERIAL_WORDS.intersection(words[-1:]) else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
