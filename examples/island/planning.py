"""
Three questions of a planner
============================

How safe is what we ran? How should the relays be set? Which battery pays? Here La Palma's fleet
serves four synthetic evenings, so that all three take seconds. A real study needs days of every
season.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import fcuc_case as fc

la_palma = fc.load_island()
evenings = [
    fc.Day(day.name, day.demand_mw[17:22], day.renewables_mw[17:22], synthetic=True)
    for day in la_palma.days[:4]
]
running = replace(la_palma.settings, running_start=True)
island = replace(la_palma, days=evenings, settings=running)
runner = fc.Runner(jobs=1)

# %%
# How safe is what we ran?
# ------------------------
#
# A record has the time, then a column of MW for each unit. This one is invented: the four cheapest
# large units share the load in proportion to their size, whatever the risk.

shares = pd.Series({"G5": 6.7, "G6": 6.7, "G7": 11.2, "G8": 11.5}) / 36.1
rows = [
    {"day": day.name, "hour": hour, **dict.fromkeys(island.names, 0), **shares * (load - green)}
    for day in evenings
    for hour, (load, green) in enumerate(zip(day.demand_mw, day.renewables_mw, strict=True), 1)
]
with tempfile.TemporaryDirectory() as folder:
    pd.DataFrame(rows).to_csv(Path(folder, "record.csv"), index=False)
    record = fc.load_dispatch(Path(folder, "record.csv"), island)

review = fc.simulate_dispatch(island, record, savings=True, runner=runner)
print(review.units.round(3).to_string(index=False))
print("{violations} of {outages} outages break a limit.".format(**review.summary()))
print(f"A schedule would have saved {review.summary()['saving_eur']:,.0f} EUR.")

# %%
# How should the relays be set?
# -----------------------------
#
# The search sees the schedules of three evenings, and is judged on the fourth. The last four stages
# stay as they are, and the others may not be set under 47.8 Hz.

tuning = fc.tune_relays(
    island,
    freeze=["8", "9", "10", "11"],
    bounds={"frequency_hz": (47.8, 48.8)},
    trials=600,
    runner=runner,
)
print(tuning.reason or tuning.changes.to_string(index=False))
print(f"The unseen evening sheds {tuning.summary()['reduction']:.0%} less.")

# %%
# Which battery pays?
# -------------------
#
# The prices are invented: 40 EUR a year for each kW, and 30 for each kWh.

sizing = fc.size_storage(island, 40, 30, powers_mw=[2, 5, 10], energies_mwh=[4], runner=runner)
print(
    "The best has {power_mw:g} MW, and saves {net_saving_eur:,.0f} EUR a year.".format(
        **sizing.best
    )
)

by_power = sizing.table.set_index("power_mw") / 1e6
savings = by_power[["reserve_saving_eur", "shifting_saving_eur"]]
savings = savings.set_axis(["saving from reserve", "saving from moving energy"], axis=1)
axes = savings.plot.bar(stacked=True, rot=0, xlabel="Power (MW)", ylabel="Million EUR a year")
axes.plot(by_power["battery_eur"].to_numpy(), "k_", markersize=40, label="battery's cost")
axes.legend(markerscale=0.4)
plt.show()

# %%
# ``fc.write_report(result, "results")`` writes the page of any of the three, and for the relays
# also ``scheme.csv``. A protection study must confirm new settings before a relay is changed.
