"""From a user's file to a design matrix: `read_table`, then `build_design`.

Whatever is skipped, dropped or guessed on the way is reported in a warning. Where two
readings would give different numbers and the file does not say which, a ValueError does.
"""

from kvs_core.tables.design import Design, build_design
from kvs_core.tables.options import Options
from kvs_core.tables.read import read_table

__all__ = ["Design", "Options", "build_design", "read_table"]
