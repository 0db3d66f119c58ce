"""scikit-learn's encoders, read off what they give for each category."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.preprocessing import OneHotEncoder

from cl_toolkit.constraints.encoding import EncodingConstraint, Lookup
from cl_toolkit.converters.common import categories_of
from cl_toolkit.converters.sklearn.bases import transform


def encoding(encoder: Any) -> EncodingConstraint:
    """Convert a one-hot, ordinal or target encoder, whatever it drops or groups as infrequent."""
    # A TargetEncoder has no such setting, and gives the target's mean.
    takes_others = getattr(encoder, "handle_unknown", "mean") != "error"
    ends = np.cumsum([0, *_widths(encoder)])
    any_row = np.array([values[0] for values in encoder.categories_], dtype=object)
    lookups = []
    for column, values in enumerate(encoder.categories_):
        known = categories_of(encoder, values, takes_others=takes_others)
        asked = [*known.values, *known.spell(np.array([known.unseen_code] * takes_others))]
        rows = np.tile(any_row, (len(asked), 1))
        rows[:, column] = asked
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Found unknown categories")
            table = transform(encoder, rows)[:, ends[column] : ends[column + 1]]
        if takes_others and np.isnan(table[-1]).any():  # unknown_value=nan, which no solver holds
            known = replace(known, takes_others=False)
            table = table[:-1]
        lookups.append(Lookup(column, known, table))
    return EncodingConstraint(len(lookups), lookups)


def _widths(encoder: Any) -> list[int]:
    """Count each feature's outputs."""
    if isinstance(encoder, OneHotEncoder):
        return encoder._n_features_outs
    one_for_each_class = getattr(encoder, "target_type_", None) == "multiclass"
    return [len(encoder.classes_) if one_for_each_class else 1] * len(encoder.categories_)
