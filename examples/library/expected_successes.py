"""
Expected successes under a budget
=================================

A railway has 600 dollars for vouchers, and wants as many travellers as possible to take the train.
Who should get one? The expected number is a sum of probabilities, so the embedding must give
probabilities, and not a classifier's log-odds.

Fit the model
-------------

The data are 210 trips between Sydney, Canberra and Melbourne in 1987, from Greene and Hensher, as
statsmodels ships them. The survey sampled train users more than others and was no experiment, so
the numbers here show the method and are no forecast.
"""

import highspy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.datasets import modechoice

import cl_toolkit as cl

TRAIN = 2
NAMES = {"invc": "fare", "invt": "minutes", "ttme": "waiting", "hinc": "income"}
BUDGET = 600

offers = modechoice.load_pandas().data.query("mode == @TRAIN")
trips = offers[list(NAMES)].rename(columns=NAMES).reset_index(drop=True)
takes_train = make_pipeline(StandardScaler(), LogisticRegression()).fit(trips, offers.choice)

travellers = trips.sample(40, random_state=0)
greatest_voucher = travellers.fare - trips.fare.min()  # no fare falls below those in the data


def chances(vouchers):
    return takes_train.predict_proba(travellers.assign(fare=travellers.fare - vouchers))[:, 1]


# %%
# Spend the budget
# ----------------
#
# Each traveller is a row, in which the fare is an expression and the rest are numbers. The logistic
# curve is not piecewise linear, so ``tolerance`` says how far each probability may be off.


def allocate(**options):
    model = highspy.Highs()
    model.silent()
    vouchers = [model.addVariable(0, most) for most in greatest_voucher]
    model.addConstr(sum(vouchers) <= BUDGET)
    fares = [fare - voucher for fare, voucher in zip(travellers.fare, vouchers, strict=True)]
    embedding = cl.embed(model, takes_train, travellers.assign(fare=fares), **options)
    model.maximize(embedding.output.sum())
    return np.array(model.vals(vouchers)), embedding


best, embedding = allocate(output="probability", tolerance=0.001)
print(f"The output is a {embedding.output_kind}, within {embedding.error_bound:.5f}.")
print(embedding.size)
print(embedding.verify())

# %%
# Log-odds are another objective
# ------------------------------
#
# Without ``output=``, this classifier gives its log-odds. A dollar raises those by the same amount
# for everyone, so their sum cannot tell whom a voucher would sway.

by_log_odds, embedding = allocate()
print(f"The output is the {embedding.output_kind}.")

plans = {
    "No vouchers": 0.0,
    "The greatest sum of log-odds": by_log_odds,
    "The same share of each fare": BUDGET * greatest_voucher / greatest_voucher.sum(),
    "The greatest sum of probabilities": best,
}
print(pd.Series({name: chances(plan).sum() for name, plan in plans.items()}).round(2).to_string())

# %%
# Who gets a voucher
# ------------------
#
# The money goes to those whom it moves along the steep middle of the curve.

order = np.argsort(chances(0.0))
before = chances(0.0)[order]
after = chances(best)[order]
place = np.arange(len(order))
paid = best[order] > 0.01

_, axes = plt.subplots(layout="constrained")
axes.vlines(place, before, after, color="C1")
axes.plot(place, before, "o", label="At the full fare")
axes.plot(place[paid], after[paid], "^", label="With a voucher")
axes.set(xlabel="Travellers, by their chance", ylabel="Chance of taking the train", ylim=(0, 1))
axes.legend()
plt.show()
