"""
The island study, step by step
==============================

When a generator trips on a small island, relays shed load to hold the frequency. If some shedding
is unavoidable, the schedule can count it as reserve and run fewer units. This tutorial does by hand
what ``fcuc study`` does, on La Palma's fleet with synthetic demand and renewables.

Label outages
-------------

We generate cheap operating points, and simulate the least under-frequency load shedding (UFLS) that
each outage needs. A small dataset keeps the tutorial quick.
"""

import matplotlib.pyplot as plt
import pandas as pd

import fcuc_case as fc

island = fc.load_island()
dataset = fc.build_dataset(island, points=4000)
outages = dataset.outages.query("not held_out")
print(outages[["unit", "lost_mw", "rocof_hz_s", "headroom_mw", "ufls_mw"]].tail().round(2))

# %%
# Fit an estimator
# ----------------
#
# Shedding is zero up to some rate of change of frequency (RoCoF) and rises after it, which is the
# shape of a Tobit.

tobit = fc.fit_estimator(dataset, "tobit")
ordered = outages.sort_values("rocof_hz_s")

_, axes = plt.subplots(layout="constrained")
axes.scatter(ordered["rocof_hz_s"], ordered["ufls_mw"], s=6, alpha=0.4, label="Simulated")
axes.plot(ordered["rocof_hz_s"], tobit.predict(ordered), color="black", label="Tobit")
axes.set(xlabel="Initial RoCoF (Hz/s)", ylabel="Optimal UFLS (MW)")
axes.legend()
plt.show()

# %%
# Schedule a day
# --------------
#
# Case I holds full reserve. Case II counts the estimate as reserve, and Case III also pays for it.
# Each schedule is audited, and each of its outages is simulated again.

schedules = {case: fc.schedule(island, "summer-4", case, tobit) for case in ("I", "II", "III")}
figures = ["operation_cost_eur", "estimated_ufls_mw", "simulated_ufls_mw", "realised_cost_eur"]
print(
    pd.DataFrame({case: s.summary() for case, s in schedules.items()})
    .loc[figures]
    .astype(float)
    .round(1)
)

# %%
# The optimiser finds the estimator's errors
# ------------------------------------------
#
# Compare Case III's estimate with its simulated shedding: where shedding has a price, the optimiser
# favours the states that the Tobit underestimates. ``tobit-state`` also reads the headroom, and is
# refitted on its own schedules of other days.

state = fc.fit_estimator(dataset, "tobit-state")
refined = fc.schedule(island, "summer-4", "III", state)
for schedule in (schedules["III"], refined):
    print(
        f"{schedule.estimator:12} estimated {schedule.estimated_ufls_mw:5.1f} MW, "
        f"simulated {schedule.simulated_ufls_mw:5.1f} MW, "
        f"realised cost {schedule.realised_cost_eur:,.0f} EUR"
    )

# %%
# Is it secure with real relays?
# ------------------------------
#
# Relays shed in fixed stages, so they shed more than the optimum.

simulation = fc.simulate(refined)
print(simulation.table[["shed_mw", "lowest_nadir_hz", "violations"]].round(2))

axes = simulation.traces_hz["relays"].plot(legend=False, color="tab:blue", alpha=0.25, lw=0.7)
axes.axhline(island.settings.threshold_hz, color="black", ls="--")
axes.set(xlabel="Time after the outage (s)", ylabel="Frequency (Hz)")
plt.show()

# %%
# ``fc.write_report(fc.study(island), "results")`` runs all of this and writes the report.
