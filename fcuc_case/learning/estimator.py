"""A learned constraint, with what the unit commitment must know to use it."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

import cl_toolkit as cl
from fcuc_case.arrays import Floats
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.learning.features import FEATURES, ROCOF
from fcuc_case.storage.files import probe_folder, writing
from fcuc_case.system.island import Day, Island

_VERSION = 1
# A schedule sits on limits that sampled points only approach, so a little beyond is in range.
_RANGE_MARGIN = 0.05
_DYNAMIC_COLUMNS = (
    "p_max_mw p_min_mw base_mva inertia_s gain_pu governor_b1_s governor_a1_s governor_a2_s2"
)
_DYNAMIC_SETTINGS = "nominal_hz floor_hz threshold_hz threshold_time_s damping_pu shed_delay_s"
# A battery's energy reaches the labels only through the ceilings of a point.
_BATTERY_COLUMNS = "power_mw gain_mw_hz response_s deadband_hz inertia_mws"
_STAGE_COLUMNS = (
    "frequency_hz delay_s load_percent rocof_frequency_hz rocof_hz_s rocof_delay_s breaker_s"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator:
    """An estimate of the shedding that an outage needs.

    Attributes
    ----------
    name : str
        How results refer to it.
    constraint : cl_toolkit.LearnedConstraint
        A function with one output. A negative estimate counts as 0.
    features : tuple of str
        Its inputs, in order, out of ``rocof_hz_s``, ``lost_mw``, ``inertia_mws``,
        ``speed_mw_hz_s``, ``headroom_mw``, ``storage_headroom_mw``, ``critical_mw`` and
        ``crowding_mw``.
    preventive : bool
        The output is instead a score, and an outage is allowed only where it is at least 0.
    fleet : str, optional
        A fingerprint of the fleet, storage, criterion and shedding that it was fitted for.
    ranges : mapping of str to (float, float)
        The least and greatest value of each feature in training.
    days : tuple of str
        Fingerprints of the days that it was refined on, which `compare` does not score.
    """

    name: str
    constraint: cl.LearnedConstraint
    features: tuple[str, ...]
    preventive: bool = False
    fleet: str | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    days: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", tuple(self.features))
        shape = self.constraint.n_inputs, self.constraint.n_outputs
        if shape != (len(self.features), 1) or not set(self.features) <= set(FEATURES):
            raise InputError(
                f"The estimator {self.name} maps {shape[0]} inputs named {list(self.features)} to "
                f"{shape[1]} outputs. Fit it with one output, on a DataFrame whose columns are "
                f"among {', '.join(FEATURES)}."
            )

    @classmethod
    def from_model(
        cls, model: Any, features: Sequence[str] | None = None, name: str | None = None
    ) -> Estimator:
        """Wrap a user's own fitted regressor.

        Parameters
        ----------
        model : fitted estimator or learned constraint
            Anything that `cl_toolkit.convert` takes.
        features : sequence of str, optional
            Its inputs; by default the columns that it was fitted on.
        name : str, optional
            By default the name of its class.

        Returns
        -------
        Estimator

        Raises
        ------
        InputError
            If it is a classifier, or its inputs are not known features.
        """
        name = name or type(model).__name__
        constraint = cl.convert(model)
        if hasattr(model, "classes_") or isinstance(constraint, cl.ClassifierConstraint):
            raise InputError(
                f"{name} is a classifier, and estimates no MW. To forbid outages with it, build "
                "Estimator(preventive=True) from a score that is at least 0 for a safe outage."
            )
        _refuse_links(name, constraint)
        features = features or constraint.feature_names or ()
        if not features and constraint.n_inputs == 1:
            features = ROCOF
            message = f"{name} does not name its one input, which is taken to be rocof_hz_s."
            warnings.warn(message, FcucWarning, stacklevel=2)
        return cls(name=name, constraint=constraint, features=tuple(features))

    @cached_property
    def rule(self) -> cl.LearnedConstraint:
        """The function that is embedded: the score, or the estimate clipped at 0."""
        return self.constraint if self.preventive else cl.clip(self.constraint, lower=0.0)

    def predict(self, outages: pd.DataFrame) -> Floats:
        """Estimate the shedding of outages.

        Parameters
        ----------
        outages : pandas.DataFrame
            A row an outage, with a column for each of ``features``.

        Returns
        -------
        ndarray
            MW, or the score of a preventive estimator.
        """
        return self.rule.predict(outages[list(self.features)].to_numpy())


def _refuse_links(name: str, constraint: cl.LearnedConstraint) -> None:
    """Refuse a model that embeds only within a tolerance, which the audit would not accept."""
    import highspy

    model = highspy.Highs()
    model.silent()
    try:
        with warnings.catch_warnings(action="ignore"):
            cl.embed(model, constraint, list(model.addVariables(constraint.n_inputs, lb=0, ub=1)))
    except cl.ToolkitError as error:
        # Any other refusal may be of these trial bounds, and not of the real ones.
        if "tolerance=" in str(error):
            raise InputError(
                f"{name} predicts through a non-linear link, so it has no exact form in a MILP. "
                "Fit the MW themselves, with an identity link."
            ) from error


def digest(*parts: Any) -> str:
    """Hash plain data, arrays and learned constraints by their content."""

    def plain(value: Any) -> Any:
        if isinstance(value, cl.LearnedConstraint):
            return [type(value).__name__, value.to_dict()]
        return value.tolist() if hasattr(value, "tolist") else vars(value)

    return hashlib.sha256(json.dumps(parts, default=plain, sort_keys=True).encode()).hexdigest()


def fleet_fingerprint(island: Island) -> str:
    """Hash what the labels depend on. Names, order and costs do not count."""
    units = zip(*(island.column(name).round(9) for name in _DYNAMIC_COLUMNS.split()), strict=True)
    settings = [round(getattr(island.settings, name), 9) for name in _DYNAMIC_SETTINGS.split()]
    # An island without these keeps the fingerprint that stored estimators hold.
    extras = _extras(island)
    return digest(sorted(units), settings, *[extras] * bool(extras))[:16]


def _extras(island: Island) -> dict[str, list[list[float]]]:
    """List what the paper's model of the frequency leaves out, by how a message calls it."""
    valves = [unit for unit in island.units if unit.governor_limit == "valve"]
    stages = island.relays if island.settings.shedding == "relays" else ()
    definite = [stage for stage in stages if stage.timer == "definite"]
    rated = [
        one
        for one in island.batteries
        if one.peak_mw > one.power_mw or one.synchronous or one.machines > 1 or one.shed_hz
    ]
    kinds: dict[str, tuple[Sequence[Any], str]] = {
        "storage": (island.batteries, _BATTERY_COLUMNS),
        "limits of storage": (rated, "power_mw peak_mw synchronous machines shed_hz"),
        "definite timers": (definite, _STAGE_COLUMNS),
        "governors limited at the valve": (valves, _DYNAMIC_COLUMNS),
        "shedding by relays": (stages, _STAGE_COLUMNS),
    }
    return {
        kind: sorted([round(getattr(one, key) or 0.0, 9) for key in keys.split()] for one in parts)
        for kind, (parts, keys) in kinds.items()
        if parts
    }


def day_fingerprint(day: Day) -> str:
    """Hash a day's series, whatever its name."""
    return digest(day.demand_mw, day.renewables_mw)[:16]


def doubts(estimator: Estimator, island: Island, outages: pd.DataFrame) -> list[str]:
    """Say why an estimator's answers for these outages may not hold."""
    found = []
    extras = " and ".join(_extras(island))
    if estimator.fleet not in (None, fleet_fingerprint(island)):
        hint = f", or without this island's {extras}" if extras else ""
        found.append(
            f"The estimator {estimator.name} was fitted for another fleet or frequency criterion"
            f"{hint}. Fit one for this island with `fcuc fit`."
        )
    if extras and estimator.fleet is None and "critical_mw" in estimator.features:
        found.append(
            f"The estimator {estimator.name} rests on equations (2) and (3), which leave out this "
            f"island's {extras}. Trust the simulated UFLS, or use --estimator best."
        )
    for name, (low, high) in estimator.ranges.items():
        margin = _RANGE_MARGIN * (high - low) + 1e-6
        values = outages[name].to_numpy()
        if np.any((values < low - margin) | (values > high + margin)):
            found.append(
                f"The estimator {estimator.name} is used outside its training range of {name}, "
                f"{low:.3g} to {high:.3g}. Trust the simulated UFLS, or use --estimator simulator."
            )
    return found


class _Record(BaseModel):
    version: int
    name: str
    features: tuple[str, ...]
    preventive: bool
    fleet: str | None
    ranges: dict[str, tuple[float, float]]
    days: tuple[str, ...]


def estimator_record(estimator: Estimator) -> dict[str, Any]:
    """Return all but the constraint, as plain data."""
    fields = {name: getattr(estimator, name) for name in _Record.model_fields if name != "version"}
    return _Record(version=_VERSION, **fields).model_dump(mode="json")


def save_estimator(estimator: Estimator, path: str | Path) -> None:
    """Store an estimator, in a file that `cl_toolkit.load` reads too.

    Parameters
    ----------
    estimator : Estimator
        What to store.
    path : path-like
        The file. Anything there but a saved constraint is left alone, with an error.
    """
    check_destination(path)
    try:
        cl.save(estimator.constraint, path, metadata={"fcuc": estimator_record(estimator)})
    except (cl.ToolkitError, OSError) as error:
        raise InputError(str(error)) from error


def check_destination(path: str | Path) -> None:
    """Refuse now a path that `save_estimator` could not or would not write."""
    with writing(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        probe_folder(Path(path).parent)
        if Path(path).exists() and Path(path).stat().st_size:
            try:
                cl.load(path)
            except cl.ToolkitError as error:
                raise InputError(
                    f"{path} exists and is not an estimator, so it is left as it is. "
                    "Choose another name, or remove it."
                ) from error


def load_estimator(path: str | Path) -> Estimator:
    """Read an estimator from `save_estimator`, or a user's own model from `cl_toolkit.save`.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    Estimator

    Raises
    ------
    InputError
        If the file is missing, damaged or newer, or its inputs are not known features.
    """
    try:
        constraint = cl.load(path)
        stored = (cl.load_metadata(path) or {}).get("fcuc")
    except (cl.ToolkitError, OSError) as error:
        raise InputError(str(error)) from error
    if stored is None:
        return Estimator.from_model(constraint, name=Path(path).stem)
    version = stored.get("version") if isinstance(stored, dict) else None
    if isinstance(version, int) and version > _VERSION:
        raise InputError(f"{path} holds an estimator of a newer version. Upgrade cl-toolkit.")
    try:
        record = _Record.model_validate(stored)
    except ValidationError:
        record = None
    if record is None or not set(record.ranges) <= set(record.features):
        raise InputError(f"{path} has a damaged description. Fit the estimator again.")
    return Estimator(constraint=constraint, **record.model_dump(exclude={"version"}))
