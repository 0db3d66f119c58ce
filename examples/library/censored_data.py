"""
Censored data: a Tobit, not a line
==================================

A reservoir spills nothing until the rain fills it, and from then on the spill grows with the rain.
Data like these pile up at zero: they are *censored*. Ours are synthetic, so we know the truth. The
spill starts at 60 mm and grows by 0.5 for each further millimetre.
"""

import highspy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import cl_toolkit as cl

rng = np.random.default_rng(0)
X = pd.DataFrame({"rain_mm": rng.uniform(0, 100, 400)})
spill = np.maximum(0, 0.5 * (X["rain_mm"] - 60) + rng.normal(0, 4, 400))

# %%
# Three fits
# ----------
# A line through all the points is dragged flat by the zeros. Dropping the zeros does not cure it:
# near the threshold only the days with upward noise remain. A Tobit reads a zero as "the line plus
# noise was at most zero".

fits = {
    "line": LinearRegression().fit(X, spill),
    "line without the zeros": LinearRegression().fit(X[spill > 0], spill[spill > 0]),
    "Tobit": cl.TobitRegressor(lower=0).fit(X, spill),
}
for name, fit in fits.items():
    print(
        f"{name:>22}: slope {fit.coef_[0]:.2f}, starts at {-fit.intercept_ / fit.coef_[0]:.1f} mm"
    )

grid = pd.DataFrame({"rain_mm": np.linspace(0, 100, 201)})
fig, ax = plt.subplots(layout="constrained")
ax.plot(X, spill, ".", color="0.7")
for name, fit in fits.items():
    ax.plot(grid, fit.predict(grid), lw=2, label=name)
ax.plot([0, 60, 100], [0, 0, 20], "k:", label="truth")
ax.set(xlabel="Rain (mm)", ylabel="Spill", ylim=(-8, 30))
ax.legend()
plt.show()

# %%
# The Tobit comes with standard errors. Its intervals hold the true intercept of -30, slope of 0.5
# and noise of 4.

tobit = fits["Tobit"]
print(tobit.summary())

# %%
# What its big-M looks like
# -------------------------
# ``predict`` is :math:`y = \max(0, v)` for the line :math:`v`. If the input's bounds keep :math:`v`
# between :math:`L < 0` and :math:`U > 0`, one binary :math:`z` makes that exact:
#
# .. math:: y \ge 0, \quad y \ge v, \quad y \le U z, \quad y \le v - L (1 - z).
#
# So there are two big-Ms, :math:`U` and :math:`-L`, and both follow from the bounds. Where the
# bounds settle the side, no binary is needed. Nor is one needed for ``sense=">="``, which is enough
# when your model gains nothing from a larger :math:`y`.


def embedded(low, high, sense="=="):
    model = highspy.Highs()
    model.silent()
    rain = model.addVariable(low, high)
    return model, rain, cl.embed(model, tobit, [rain], sense=sense)


for low, high, sense in [(0, 100, "=="), (0, 50, "=="), (70, 100, "=="), (0, 100, ">=")]:
    L, U = tobit.intercept_ + tobit.coef_[0] * np.array([low, high])
    binaries = embedded(low, high, sense)[2].size.binaries
    print(
        f"rain in [{low:2}, {high:3}], y {sense}: L = {L:5.1f}, U = {U:5.1f}, binaries: {binaries}"
    )

# %%
# Tight bounds pay. To see why, we ask HiGHS for the greatest spill that each amount of rain allows,
# first with the binary and then in the relaxation that a solver starts from.


def greatest(low, high, relax):
    model, rain, learned = embedded(low, high)
    model.setOptionValue("solve_relaxation", relax)
    for value in points:
        model.changeColBounds(rain.index, value, value)
        model.maximize(learned.output[0, 0])
        yield model.getObjectiveValue()


points = np.linspace(0, 100, 21)
fig, ax = plt.subplots(layout="constrained")
for low, high in [(0, 1000), (0, 100)]:
    top = list(greatest(low, high, relax=True))
    floor = tobit.predict(pd.DataFrame({"rain_mm": points}))
    ax.fill_between(points, floor, top, alpha=0.4, label=f"relaxed, rain in [{low}, {high}]")
ax.plot(grid, tobit.predict(grid), "k", label="predict")
ax.plot(points, list(greatest(0, 100, relax=False)), "ko", label="with the binary")
ax.set(xlabel="Rain (mm)", ylabel="Greatest feasible spill")
ax.legend()
plt.show()

# %%
# With the binary, the greatest spill is the prediction. The shaded slack is what the solver has to
# branch away, and it grows with the bounds. Without a bound there is no valid big-M, and ``embed``
# does not guess one:

try:
    embedded(0, np.inf)
except cl.UnboundedInputError as error:
    print(error)
