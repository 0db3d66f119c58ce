"""
Your own island, from a spreadsheet
===================================

A workbook with a fleet and a load record is enough. We make one up here: a 60 Hz island of five
units, with three days at half-hour steps. The figures are synthetic.

The workbook
------------

Column titles may have any case, spaces and order, and a title row above them does no harm. Columns
that are left out take their defaults. ``fcuc init DIR`` writes templates with all of them.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fcuc_case as fc

fleet = pd.DataFrame(
    {
        "Unit": ["Harbour 1", "Harbour 2", "Cañada", "Quarry", "Old diesel"],
        "P max (MW)": [12, 12, 9, 7, 6],
        "P min (MW)": [3, 3, 2.5, 2, 1.5],
        "Base (MVA)": [15, 15, 11, 9, 7.5],
        "Inertia (s)": [4, 4, 3.5, 3, 3],
        "Gain (pu)": 20,
        "Governor a1 (s)": [9, 9, 8, 7, 7],
        "Cost (EUR/MWh)": [80, 80, 88, 97, 120],
        "Cost (EUR/h)": [150, 150, 120, 110, 130],
        "Start hot (EUR)": [400, 400, 300, 200, 150],
    }
)
times = pd.date_range("2025-06-02", periods=3 * 48, freq="30min")
hours = np.arange(len(times)) / 2
load = pd.DataFrame(
    {
        "Timestamp": times,
        "Demand (MW)": (21 + hours / 36 - 6 * np.cos((hours - 4) * np.pi / 12)).round(2),
        "Solar (MW)": (3 * np.sin((hours - 6) * np.pi / 12)).clip(0).round(2),
    }
)

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
with pd.ExcelWriter(folder / "island.xlsx") as workbook:
    fleet.to_excel(workbook, sheet_name="units", index=False, startrow=2)
    load.to_excel(workbook, sheet_name="profiles", index=False)

settings = folder / "settings.toml"
_ = settings.write_text("""
nominal_hz = 60
damping_pu = 1.0

[files]
units = "island.xlsx"
profiles = "island.xlsx"
""")

# %%
# Check what was understood
# -------------------------
#
# This is ``fcuc check --config settings.toml``.

island = fc.load_island(config=settings)
print(fc.describe_island(island))

# %%
# A fault gets its file, row, column and cure.

fleet.assign(**{"P min (MW)": [3, 30, 2.5, 2, 1.5]}).to_csv(folder / "typo.csv", index=False)
try:
    fc.load_island(units=folder / "typo.csv", config=settings)
except fc.InputError as error:
    print(str(error).replace(scratch.name, ""))

# %%
# Run the study
# -------------
#
# This is ``fcuc study --config settings.toml``, with a smaller dataset. The estimator is fitted for
# this fleet, and the sample day is that of the highest demand.

study = fc.study(island, dataset=fc.build_dataset(island, points=3000), rivals=False)
print(study.table[["operation_cost_eur", "estimated_ufls_mw", "simulated_ufls_mw"]].round(1))
print("Wrote", fc.write_report(study, folder / "results").name)

_, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
for axes, case in ((top, "I"), (bottom, "III")):
    study.schedules[case].dispatch_mw.plot.area(ax=axes, lw=0, legend=False)
    axes.set(title=f"Case {case}", xlabel="Half-hour", ylabel="Output (MW)")
top.figure.legend(*top.get_legend_handles_labels(), loc="outside right center")
plt.show()
scratch.cleanup()
