"""A table as the readers return it: named columns whose cells are not yet interpreted."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kvs_core.checks import Array, Mask
from kvs_core.tables.names import tidy


@dataclass(frozen=True)
class Column:
    name: str
    rows: NDArray[np.int64]  # where the user finds each cell in the file, counting from 1
    text: pa.Array  # empty where the cell is empty or the file stores a number
    stored: Array  # the numbers of a workbook or Parquet file; NaN elsewhere
    is_category: bool = False  # the file itself says so

    def cell(self, where: Mask) -> str:
        """The first of these cells, for a message."""
        index = int(where.argmax())
        value = self.text[index].as_py() or f"{self.stored[index]:g}"
        return f"column {self.name!r}, row {self.rows[index]}: {value[:60]!r}"


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    warnings: list[str] = field(default_factory=list)
    comma_separated: bool = False


def tidy_text(text: pa.Array) -> pa.Array:
    """`tidy` on every cell, sparing plain ASCII the loop in Python."""
    text = pc.utf8_trim_whitespace(text.fill_null(""))
    if matches(text, r"(?s).*([^ -~]|  ).*").any():
        return pa.array([tidy(cell) for cell in text.to_pylist()], pa.large_string())
    return text


def matches(text: pa.Array, pattern: str) -> Mask:
    found = pc.match_substring_regex(text, f"^(?:{pattern})$")
    return found.to_numpy(zero_copy_only=False)


def among(text: pa.Array, words: list[str]) -> Mask:
    return pc.is_in(text, pa.array(words, text.type)).to_numpy(zero_copy_only=False)
