"""
An adversarial digit
====================

How little ink must change before a network reads a 3 as an 8? A search can find some change that
fools it. A MILP finds the least within given limits, and so proves that nothing smaller does.

Fit the network
---------------

The digits are those of Alpaydin and Kaynak, 8 by 8 pixels each, as scikit-learn ships them.
"""

import highspy
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

import cl_toolkit as cl

images, digits = load_digits(return_X_y=True)
X, X_test, y, y_test = train_test_split(images / 16, digits, random_state=0)
network = MLPClassifier((20,), learning_rate_init=0.02, alpha=0.1, random_state=0).fit(X, y)
print(f"Right on {network.score(X_test, y_test):.1%} of the images that it has not seen")

image = X_test[(y_test == 3) & (network.predict(X_test) == 3)][0]

# %%
# Require another class
# ---------------------
#
# Each pixel may gain or lose up to 0.3 of ink. These bounds settle the side of some neurons, which
# then need no binary. ``label=8`` requires that ``network.predict`` gives an 8, so a tie is
# not enough.

REACH = 0.3

model = highspy.Highs()
model.silent()
added = np.array([model.addVariable(0, min(REACH, 1 - ink)) for ink in image])
erased = np.array([model.addVariable(0, min(REACH, ink)) for ink in image])
embedding = cl.embed(model, network, image + added - erased, label=8)
model.minimize(added.sum() + erased.sum())

result = embedding.verify()
changed = result.inputs[0]
print(embedding.size)
print(model.modelStatusToString(model.getModelStatus()), result)
print(f"{model.getObjectiveValue():.2f} of ink changes, where the image has {image.sum():.2f}")
print(f"The network reads {network.predict([changed])[0]}")

# %%
# Look at it
# ----------
#
# The outputs are the ten scores before the softmax. For a more confident mistake, add a row such as
# ``embedding.output[0, 8] >= embedding.output[0, 3] + 2``.

figure, panels = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
for panel, pixels in zip(panels[::2], (image, changed), strict=True):
    panel.imshow(pixels.reshape(8, 8), cmap="gray_r", vmin=0, vmax=1)
    chance = network.predict_proba([pixels]).max()
    panel.set_title(f"Read as {network.predict([pixels])[0]} ({chance:.0%})")
change = panels[1].imshow((changed - image).reshape(8, 8), cmap="RdBu", vmin=-REACH, vmax=REACH)
panels[1].set_title("The least change")
figure.colorbar(change, ax=panels[1], label="Ink added", shrink=0.7)
for panel in panels:
    panel.set(xticks=[], yticks=[])
plt.show()

# %%
# A larger network
# ----------------
#
# With two layers of 128, the solver alone is slow to find any such image, and
# ``embed`` warns of that. ``find_start`` finds a good one, and sets it as the solver's start. It
# proves nothing, so a smaller change may exist.

large = MLPClassifier((128, 128), learning_rate_init=0.005, random_state=0).fit(X, y)

model = highspy.Highs()
model.silent()
added = np.array([model.addVariable(0, min(REACH, 1 - ink)) for ink in image])
erased = np.array([model.addVariable(0, min(REACH, ink)) for ink in image])
embedding = cl.embed(model, large, image + added - erased, label=8, tighten=False)
model.setObjective(added.sum() + erased.sum())

start = cl.find_start(model, embedding, time_limit=3)
print(f"{start.objective:.2f} of ink changes, and it reads {large.predict(start.inputs[0])[0]}")

# %%
# The solver goes on from there. Call ``run``, since ``minimize`` would set the objective anew and
# so discard the start. The gap says how much less ink might still do.

model.setOptionValue("time_limit", 2.0)
model.run()
print(f"{model.getObjectiveValue():.2f}, with a gap of {model.getInfo().mip_gap:.0%}")
print(embedding.verify())
