"""
A learned frequency constraint in PyPSA
=======================================

PyPSA builds its models in linopy, so `~cl_toolkit.embed` can add to them. We dispatch La Palma's
diesels over four synthetic evening hours, and require that no outage is estimated to need more than
0.5 MW of load shedding.

Learn the shedding
------------------

The three features are linear in PyPSA's variables.
"""

import logging

import matplotlib.pyplot as plt
import pandas as pd
import pypsa

import cl_toolkit as cl
import fcuc_case as fc

logging.disable(logging.WARNING)
island = fc.load_island()
rows = fc.build_dataset(island, points=3000, cluster=False).outages
tobit = cl.TobitRegressor().fit(rows[["lost_mw", "inertia_mws", "headroom_mw"]], rows["ufls_mw"])

# %%
# An ordinary network
# -------------------

day, diesels = island.day("summer-4"), island.units[:9]
pypsa.options.api.legacy_string_dtype = False
network = pypsa.Network(snapshots=range(18, 22))
network.add("Bus", "island")
demand = pd.Series(day.demand_mw)[network.snapshots]
renewables = pd.Series(day.renewables_mw)[network.snapshots]
network.add("Load", "net demand", bus="island", p_set=demand - renewables)
for unit in diesels:
    network.add(
        "Generator",
        unit.name,
        bus="island",
        committable=True,
        p_nom=unit.p_max_mw,
        p_min_pu=unit.p_min_mw / unit.p_max_mw,
        marginal_cost=unit.cost_eur_mwh,
        stand_by_cost=unit.cost_eur_h,
    )


def solve(extra=None):
    """Optimise, and return the cost and each hour's worst simulated shedding."""
    network.optimize(
        extra_functionality=extra, log_to_console=False, include_objective_constant=False
    )
    output = network.generators_t.p.reindex(columns=island.names, fill_value=0.0)
    points = fc.OperatingPoints(output > 1e-6, output, demand)
    return network.objective, fc.simulated_ufls(island, points).max(axis=1)


plain_cost, plain_ufls = solve()

# %%
# Add the learned constraint
# --------------------------
#
# One call covers one unit's outage in every snapshot. PyPSA states output limits as rows, not as
# bounds, so we give the bounds. The estimate is only held down, so ``sense=">="`` is enough, and
# the Tobit then needs no binary.

embeddings = []


def limit_shedding(network, snapshots):
    model = network.model
    output, online = (
        {unit.name: model[f"Generator-{kind}"].sel(name=unit.name, drop=True) for unit in diesels}
        for kind in ("p", "status")
    )
    for lost in diesels:
        rest = [unit for unit in diesels if unit is not lost]
        inputs = {
            "lost_mw": output[lost.name],
            "inertia_mws": sum(u.inertia_s * u.base_mva * online[u.name] for u in rest),
            "headroom_mw": sum(u.p_max_mw * online[u.name] - output[u.name] for u in rest),
        }
        bounds = {"lost_mw": (0, lost.p_max_mw), "headroom_mw": (0, sum(u.p_max_mw for u in rest))}
        shedding = cl.embed(model, tobit, inputs, bounds=bounds, sense=">=")
        model.add_constraints(shedding.output <= 0.5, name=f"ufls-{lost.name}")
        embeddings.append(shedding)


secure_cost, secure_ufls = solve(limit_shedding)
print(f"Cost without the constraint: {plain_cost:,.0f} EUR; with it: {secure_cost:,.0f} EUR")
print("Verified:", all(embedding.verify().passed for embedding in embeddings))

# %%
# Check it with the simulator
# ---------------------------
#
# The worst shedding falls sharply, but not to the dashed limit: that binds the estimate, and the
# optimiser finds where the estimate is low. `~cl_toolkit.ConformalRegressor` and
# `~cl_toolkit.refine` are the tools for that.

worst = pd.DataFrame(
    {"Plain dispatch": plain_ufls, "With the constraint": secure_ufls}, demand.index
)
axes = worst.plot.bar(rot=0, xlabel="Hour", ylabel="Worst outage's simulated UFLS (MW)")
axes.axhline(0.5, color="black", ls="--")
plt.show()
