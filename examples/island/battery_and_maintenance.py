"""
A windy island with a battery and a maintenance plan
====================================================

``fcuc init DIR --example`` writes an invented island: five diesel engines and a turbine, much wind,
a battery that can form the grid, and a week's maintenance. This tutorial reads it, and does what
``fcuc study --config DIR`` does. Its demand and renewables are synthetic.

The files
---------

The battery is one row, and the plan is kept as a plant would keep it.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import fcuc_case as fc

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    fc.write_templates(folder, example=True)
    for name in ("storage.csv", "availability.csv"):
        lines = (folder / name).read_text(encoding="utf-8-sig").splitlines()
        print("\n".join(line for line in lines if not line.startswith("#")), end="\n\n")
    island = fc.load_island(config=folder / "settings.toml")

# %%
# ``fcuc check`` says what was understood. Read it before you trust a result.

print(fc.describe_island(island))

# %%
# The study
# ---------
#
# On windy nights there is more wind than the island can take, so it may be curtailed. In Python the
# flags of ``[run]`` in the settings file are arguments. A small dataset keeps the tutorial quick.

options = fc.Options(curtail=True, gap=0.005, time_limit_s=30)
dataset = fc.build_dataset(island, points=4000)
study = fc.study(island, "2025-06-05", dataset=dataset, rivals=False, options=options)
schedule = study.advice.schedule

# %%
# Diesel 1 is out until the evening of this day. The battery fills the gaps between the engines'
# sizes. It also keeps back the energy that its reserve needs, and ends as full as it began.

_, (power, energy) = plt.subplots(2, sharex=True, layout="constrained", height_ratios=[2, 1])
outputs = schedule.dispatch_mw.loc[:, schedule.online.any()].join(schedule.storage_mw)
outputs.plot.bar(ax=power, stacked=True, width=1, ylabel="Output (MW)")
schedule.stored_mwh.plot.bar(ax=energy, width=1, ylabel="Stored (MWh)", legend=False, rot=0)
plt.show()

# %%
# What can trip
# -------------
#
# Each engine, the battery and the largest wind plant is an outage in every period.

print(schedule.outages.groupby("unit")[["lost_mw", "simulated_ufls_mw"]].max().round(2))

# %%
# What the battery is worth
# -------------------------
#
# The study searches the same day without it.

for label, one in {"With": schedule, "Without": study.advice.without_storage}.items():
    print(
        f"{label} the battery: {one.operation_cost_eur:,.0f} EUR to run, "
        f"{one.simulated_ufls_mw:.1f} MW shed over all outages"
    )

# %%
# ``fc.write_report(study, "results")`` writes the report, and the table for the control room.
