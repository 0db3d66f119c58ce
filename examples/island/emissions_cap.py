"""
An emissions cap
================

The unit commitment is a Pyomo model with named variables, so a rule of your own is a few lines.
Here La Palma's fleet serves a synthetic evening under a cap on carbon dioxide.

Schedule without the cap
------------------------

The emission factors are invented: the older, smaller engines emit the most.
"""

import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo

import fcuc_case as fc

island = fc.load_island()
summer = island.day("summer-4")
evening = fc.Day("evening", summer.demand_mw[17:23], summer.renewables_mw[17:23], synthetic=True)
tonnes_mwh = pd.Series([0.8] * 6 + [0.7] + [0.6] * 3 + [0.9], index=island.names)

free = fc.schedule(island, evening, "I")
free_tonnes = free.dispatch_mw.sum() @ tonnes_mwh

# %%
# Add the cap
# -----------
#
# ``extend`` gets the model before it is solved. ``output_mw[t, unit]`` is one of its variables.


def cap_emissions(model):
    tonnes = sum(
        tonnes_mwh[unit] * model.output_mw[t, unit] * model.step_h
        for t in model.periods
        for unit in model.units
    )
    model.emissions_cap = pyo.Constraint(expr=tonnes <= 0.96 * free_tonnes)


capped = fc.schedule(island, evening, "I", extend=cap_emissions)

# %%
# What it costs
# -------------
#
# The capped schedule passed the same audit, and its outages were simulated too.

for name, schedule in {"No cap": free, "Capped": capped}.items():
    print(
        f"{name}: {schedule.dispatch_mw.sum() @ tonnes_mwh:.1f} t, "
        f"{schedule.operation_cost_eur:,.0f} EUR, "
        f"{schedule.simulated_ufls_mw:.1f} MW of simulated shedding, {schedule.status}"
    )

energy = pd.DataFrame({"No cap": free.dispatch_mw.sum(), "Capped": capped.dispatch_mw.sum()})
energy.plot.bar(ylabel="Energy (MWh)", rot=0)
plt.show()

# %%
# To put a price on carbon instead, write ``model.cost.expr += 80 * tonnes``. To read the model or
# solve it yourself, call ``fc.build_model(island, evening, "I")``.
