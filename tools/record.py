"""Copy the results that need the HIV data into the book, for builds that lack the data."""

import gzip
from pathlib import Path

import pandas as pd

from kvs_core.files import write_atomically
from kvs_core.study.sources import RECORDED

for sweep in ("hiv", "beyond"):
    table = pd.read_csv(Path("_build/results") / sweep / "results.csv", dtype=str, na_filter=False)
    rows = table[table["design"] == "hiv"] if "design" in table else table
    if rows.empty:
        raise SystemExit(
            f"the {sweep} sweep ran without the HIV data, so there is nothing to record"
        )
    text = rows.to_csv(index=False, lineterminator="\n")
    write_atomically(RECORDED / f"{sweep}.csv.gz", gzip.compress(text.encode(), mtime=0))
