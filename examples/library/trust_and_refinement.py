"""
Trust regions, margins and refinement
=====================================

How strong can a wine be and still be pale? We learn colour intensity from alcohol and flavanoids,
ask a solver for the strongest wine with an intensity of at most 4.5, and then ask whether to
believe it. The question was picked because its naive answer goes badly wrong; yours may not.

The data are the chemical analyses of 178 Italian wines from three cultivars, by M. Forina and
colleagues (PARVUS), from the UCI Machine Learning Repository, as scikit-learn ships them. They are
observations: they show what goes together, not what a winemaker can change.
"""

import highspy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_wine
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cl_toolkit as cl

wine = load_wine(as_frame=True)
X, y = wine.data[["alcohol", "flavanoids"]], wine.data["color_intensity"]
X_fit, X_held, y_fit, y_held = train_test_split(X, y, test_size=0.4, random_state=0)
X_margin, X_test, y_margin, y_test = train_test_split(X_held, y_held, test_size=0.5, random_state=0)
PALE = 4.5

# %%
# The oracle
# ----------
# Refinement needs the true value at a new point. In real work that is a simulator or an experiment.
# We cannot make a wine, so **a second model plays the oracle**: a Gaussian process fitted on all
# 178 wines. It cannot be embedded, it is not the truth, and far from the data it is only a
# guess.

kernel = kernels.ConstantKernel() * kernels.RBF() + kernels.WhiteKernel()
process = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
oracle = process.fit(X, y).predict

# %%
# Choose an estimator
# -------------------

candidates = {
    "line": LinearRegression(),
    "linear tree": cl.LinearTreeRegressor(max_depth=1),
    "boosting": GradientBoostingRegressor(n_estimators=30, random_state=0),
}
table = cl.compare(candidates, X_fit, y_fit)
print(table[["rmse", "max_over", "binaries", "constraints"]].round(2))

# %%
# The three are about equally accurate, and boosting needs by far the most binaries. We go on with
# the linear tree, whose two planes can bend.
#
# Trust regions
# -------------
# A region is embedded like an estimator, on the same inputs. We try the box of the training wines,
# their convex hull, and one hull for each cultivar.

tree = candidates["linear tree"].fit(X_fit, y_fit)
regions = {
    "box": cl.TrustRegion.box(X_fit),
    "hull": cl.TrustRegion.hull(X_fit),
    "cultivars": cl.TrustRegion.clusters(X_fit, wine.target[X_fit.index]),
}


def strongest(estimator, region=regions["cultivars"]):
    model = highspy.Highs()
    model.silent()
    x = {name: model.addVariable() for name in X}
    inside = cl.embed(model, region, x)
    colour = cl.embed(model, estimator, x, bounds=(region.lower, region.upper))
    model.addConstr(colour.output[0, 0] <= PALE)
    model.maximize(x["alcohol"])
    assert inside.verify().passed
    assert colour.verify().passed
    return pd.DataFrame([model.vals(x)])


def judge(estimator, solution):
    return solution.assign(promised=estimator.predict(solution), oracle=oracle(solution)).iloc[0]


answers = {name: judge(tree, strongest(tree, region)) for name, region in regions.items()}
print(pd.DataFrame(answers).T.round(2))

# %%
# Every answer passes ``verify``: the solver is true to the tree. But in the box and in the hull it
# finds a gap in the training data, where the tree promises 4.5 and the oracle says over 8. The
# cultivars' hulls shut that place out.
#
# A conformal margin
# ------------------
# Wines that the tree has not seen calibrate an upper bound, meant to hold for 80% of new wines.

bound = cl.ConformalRegressor(tree, side="upper", coverage=0.8, prefit=True).fit(X_margin, y_margin)
held = (y_test <= bound.predict(X_test)).sum()
print(f"A margin of {bound.margin_:.2f} holds for {held} of {len(y_test)} test wines.")

answers["margin"] = judge(bound, strongest(bound))
print(answers["margin"].round(2).to_dict())

# %%
# The bound covers about its share of the test wines. That is an average over ordinary wines, and is
# not promised at a point that an optimiser picks. Here the oracle is above the bound at that point.
# But the point is a corner of a hull, and so a real wine, whose measured colour is under the bound.
# Our oracle is only a model.

same = np.isclose(X, answers["margin"][X.columns]).all(axis=1)
print("Measured colour of that wine:", y[same].to_numpy())

# %%
# Refinement
# ----------
# ``refine`` works on the error at the solution itself. It solves, asks the oracle, adds the answer
# to the data and refits, until the tree and the oracle agree there.

result = cl.refine(tree, X_fit, y_fit, solve=strongest, oracle=oracle, tolerance=0.1, weight=10)
print(result.history.round(2))

answers["refined"] = judge(result.estimator, result.solution)
print(pd.DataFrame(answers).T.round(2))

# %%
# The tree was too cautious here, so the refined answer is a little stronger, and the oracle agrees
# with it to within 0.1.

from scipy.spatial import ConvexHull

a, b = np.meshgrid(np.linspace(10.9, 15, 80), np.linspace(0.2, 4.1, 80))
colour = oracle(pd.DataFrame({"alcohol": a.ravel(), "flavanoids": b.ravel()})).reshape(a.shape)

fig, ax = plt.subplots(figsize=(8, 5.5), layout="constrained")
shades = ax.contourf(a, b, colour, levels=12, cmap="RdPu", alpha=0.6)
ax.contour(a, b, colour, levels=[PALE], colors="black", linestyles="--")
ax.plot([], [], "k--", label="the oracle's limit")
ax.plot(*X_fit.to_numpy().T, ".", color="0.3", ms=4, label="training wines")
for points in regions["cultivars"].hulls:
    ax.fill(*points[ConvexHull(points).vertices].T, fill=False, color="0.3")
for (name, answer), marker in zip(answers.items(), "sDo^*", strict=True):
    ax.plot(answer["alcohol"], answer["flavanoids"], marker, ms=11, mec="black", label=name)
ax.set(xlabel="Alcohol", ylabel="Flavanoids")
fig.legend(loc="outside lower center", ncols=4)
fig.colorbar(shades, label="Colour intensity, by the oracle")
plt.show()
