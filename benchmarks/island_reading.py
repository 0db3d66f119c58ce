"""Loading ten years of quarter-hours, against pandas reading the same file with no checks."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from measuring import timed
from results import publish

import fcuc_case as fc

PACKAGES = ("pandas", "openpyxl", "python-calamine")


def record(days: int) -> pd.DataFrame:
    """Return seeded, synthetic quarter-hours."""
    times = pd.date_range("2015-01-01", periods=96 * days, freq="15min", name="timestamp")
    rng = np.random.default_rng(0)
    ranges_mw = {"demand_mw": (20, 36), "wind_mw": (0, 3), "solar_mw": (0, 5)}
    series = {key: rng.uniform(*span, len(times)).round(2) for key, span in ranges_mw.items()}
    return pd.DataFrame(series, index=times)


def write_workbook(frame: pd.DataFrame, path: Path) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append([frame.index.name, *frame.columns])
    for row in frame.itertuples():
        sheet.append(row)
    book.save(path)


def measure(days: int) -> list[list[str]]:
    frame = record(days)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "clean.csv")
        holed = Path(folder, "holed.csv")
        workbook = Path(folder, "clean.xlsx")
        frame.to_csv(clean)
        frame.drop(frame.index[50::1000]).to_csv(holed)
        write_workbook(frame, workbook)
        from_csv = partial(pd.read_csv, parse_dates=["timestamp"])
        for name, path, gaps, baseline in (
            ("CSV", clean, "refuse", from_csv),
            ("CSV with one row in 1,000 lost, `--gaps fill`", holed, "fill", from_csv),
            ("XLSX", workbook, "refuse", pd.read_excel),
        ):
            island, seconds = timed(partial(fc.load_island, profiles=path, gaps=gaps))
            theirs, baseline_seconds = timed(partial(baseline, path))
            demand_mw = pd.Series(np.concatenate([d.demand_mw for d in island.days]), frame.index)
            same = np.array_equal(demand_mw[theirs["timestamp"]], theirs["demand_mw"])
            rows.append(
                [name, f"{seconds:.2f}", f"{baseline_seconds:.2f}", "yes" if same else "NO"]
            )
    return rows


if __name__ == "__main__":
    measure(2)  # imports
    if sys.argv[1:]:  # a trial on so many days, which is not published
        print(*measure(int(sys.argv[1])), sep="\n")
    else:
        header = ["350,688 rows", "`load_island`, seconds", "pandas, seconds", "Same demand"]
        publish(__file__, header, measure(3653), PACKAGES)
