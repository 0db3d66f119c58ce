"""
A first learned constraint
==========================

A workshop makes two products, worth 3 and 2 a tonne, and may emit at most 5 units of dust. Nobody
has a formula for the dust, only records of past days. We fit a tree to the records and let the
solver plan against it. The records here are synthetic.

The whole job
-------------
"""

import highspy
import numpy as np
from sklearn.tree import DecisionTreeRegressor

import cl_toolkit as cl

rng = np.random.default_rng(0)
tonnes = rng.uniform(0, 10, (500, 2))
dust = 0.08 * tonnes[:, 0] ** 2 + 0.05 * tonnes[:, 1] ** 2 + rng.normal(0, 0.2, 500)
tree = DecisionTreeRegressor(max_depth=6, random_state=0).fit(tonnes, dust)

model = highspy.Highs()
model.silent()
x = [model.addVariable(0, 10), model.addVariable(0, 10)]
learned = cl.embed(model, tree, x)
model.addConstr(learned.output[0, 0] <= 5)
model.maximize(3 * x[0] + 2 * x[1])

plan = model.vals(x)
print(f"highspy: make {plan.round(3)} for {model.getObjectiveValue():.3f}")

# %%
# ``learned.output`` holds ordinary variables of your model: a row for each row of inputs and a
# column for each output. The inputs' bounds matter, because the formulation is derived from them.
#
# The handle tells what it added, and compares the solution with the tree's own ``predict``.

print(learned.size)
print(learned.verify())

# %%
# The same call in gurobipy
# -------------------------
# A model this small fits the licence that comes with gurobipy.

import gurobipy as gp

with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
    x = model.addMVar(2, lb=0, ub=10)
    learned = cl.embed(model, tree, x)
    model.addConstr(learned.output[0, 0] <= 5)
    model.setObjective(3 * x[0] + 2 * x[1], gp.GRB.MAXIMIZE)
    model.optimize()
    print(f"gurobipy: make {x.X.round(3)} for {model.ObjVal:.3f}", learned.verify().passed)

# %%
# And in Pyomo
# ------------

import pyomo.environ as pyo

model = pyo.ConcreteModel()
model.x = pyo.Var([0, 1], bounds=(0, 10))
learned = cl.embed(model, tree, [model.x[0], model.x[1]])
model.dust = pyo.Constraint(expr=learned.output[0, 0] <= 5)
model.value = pyo.Objective(expr=3 * model.x[0] + 2 * model.x[1], sense=pyo.maximize)
pyo.SolverFactory("highs").solve(model)
made = np.round(model.x[:](), 3)
print(f"Pyomo: make {made} for {model.value():.3f}", learned.verify().passed)

# %%
# What the solver saw
# -------------------

import matplotlib.pyplot as plt

a, b = np.meshgrid(np.linspace(0, 10, 400), np.linspace(0, 10, 400))
predicted = tree.predict(np.column_stack([a.ravel(), b.ravel()])).reshape(a.shape)
angle = np.linspace(0, np.pi / 2)

fig, ax = plt.subplots(figsize=(6.4, 5.4), layout="constrained")
cells = ax.imshow(predicted, extent=(0, 10, 0, 10), origin="lower", cmap="YlOrBr")
ax.contour(a, b, predicted <= 5, levels=[0.5], colors="black")
ax.plot([], [], color="black", label="the tree's limit")
ax.plot((5 / 0.08) ** 0.5 * np.cos(angle), 10 * np.sin(angle), "--", label="the true limit")
ax.plot(*plan, "*", color="white", mec="black", ms=18, label="the plan")
ax.set(xlabel="First product (t)", ylabel="Second product (t)")
ax.legend(loc="lower left")
fig.colorbar(cells, label="Predicted dust")
plt.show()

print(f"The tree predicts {tree.predict([plan])[0]:.2f}; the truth is {plan**2 @ [0.08, 0.05]:.2f}")

# %%
# All three find the same plan, on a corner of the region that the tree allows. The embedding is
# exact, but the tree is not: that corner lies beyond the true limit.
# :doc:`trust_and_refinement` deals with that.
