"""
Prices by category
==================

A health plan has room for 15% fewer visits to a doctor than its members would make for free. It
sets a price for each group of members: the share of the bill that they pay. Which prices ration the
visits at the least cost to the members?

The data are from the RAND Health Insurance Experiment, which assigned such prices at random, as
statsmodels ships them. The goal is invented, and takes no account of anyone's health.

Fixed categories
----------------

The groups are text, and stay text when they go into the embedding.
"""

import highspy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from sklearn.ensemble import HistGradientBoostingRegressor
from statsmodels.datasets import randhie

import cl_toolkit as cl

survey = randhie.load_pandas().data.query("idp == 0")  # without the plan that had a deductible
ratings = [survey.hlthg == 1, survey.hlthf + survey.hlthp == 1]
members = pd.DataFrame(
    {
        "health": np.select(ratings, ["good", "fair or poor"], "excellent"),
        "illnesses": np.where(survey.disea > survey.disea.median(), "many", "few"),
        "price": np.expm1(survey.lncoins).round().astype(int),  # in percent of the bill
    }
)
visits = survey.mdvis

groups = members.groupby(["health", "illnesses"]).size().reset_index(name="people")
share = (groups.people / groups.people.sum()).to_numpy()

formula = "visits ~ (C(health) + C(illnesses)) * price"
poisson = smf.poisson(formula, members.assign(visits=visits)).fit(disp=False)


def set_prices(model, demand, prices, inputs):
    """Ration the visits. A price weighs as much as the visits that its group makes for free."""
    free_visits = share * np.asarray(demand.predict(groups.assign(price=0)[members.columns]))
    embedding = cl.embed(model, demand, inputs, tolerance=0.001, sense=">=")
    model.addConstr(share @ embedding.output[:, 0] <= 0.85 * free_visits.sum())
    model.minimize(free_visits / free_visits.sum() @ np.array(prices))
    print(f"Mean price {model.getObjectiveValue():.1f}%, {embedding.size}")
    print(embedding.verify())
    return embedding.verify()


# %%
# A Poisson model predicts the exponential of a line, so ``tolerance`` says by how many visits each
# output may be off. Only an upper limit binds, and the exponential is convex, so with
# ``sense=">="`` this is a linear program.

model = highspy.Highs()
model.silent()
prices = [model.addVariable(0, 95) for _ in groups.index]
set_prices(model, poisson, prices, groups.assign(price=prices))
any_price = model.vals(prices)

# %%
# A category as a decision
# ------------------------
#
# The experiment tried only four prices. Boosted trees can take these as categories, and assume
# nothing about what lies between them. A ``Choice`` gives each its binary, and ``embed`` adds the
# row that picks one.

tiers = sorted(members.price.unique().tolist())
trees = HistGradientBoostingRegressor(
    loss="poisson",
    categorical_features=list(members.columns),
    max_iter=30,
    max_depth=2,
    learning_rate=0.3,
    random_state=0,
).fit(members, visits)

model = highspy.Highs()
model.silent()
choices = [cl.Choice({tier: model.addBinary() for tier in tiers}) for _ in groups.index]
prices = [sum(tier * on for tier, on in choice.options.items()) for choice in choices]
solution = set_prices(model, trees, prices, groups.assign(price=choices))
print(pd.DataFrame(solution.inputs, columns=members.columns).to_string(index=False))

# %%
# The two answers
# ---------------
#
# They differ because the models do: the trees are free to find that the first quarter of the bill
# deters more visits than the next. ``verify`` shows that an embedding follows its model, and not
# that the model is right.

answers = pd.DataFrame(
    {"Poisson model, any price": any_price, "Trees, four prices": solution.inputs[:, 2]},
    index=groups.health + " health, " + groups.illnesses + " illnesses",
).astype(float)
figure, axes = plt.subplots(layout="constrained")
answers.plot.barh(ax=axes, xlabel="Price (% of the bill)", legend=False)
figure.legend(loc="outside upper center", ncols=2)
for bars in axes.containers:
    axes.bar_label(bars, fmt="%.0f", padding=2)
axes.margins(x=0.1)
plt.show()
