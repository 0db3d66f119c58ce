"""Section 2.2: operating points, thinned out and labelled by the simulator."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.labels import simulated_ufls
from fcuc_case.dynamics.points import LIMITS, OperatingPoints
from fcuc_case.dynamics.sfr import require_frequency_data
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.learning.clustering import representatives
from fcuc_case.learning.features import feature_table
from fcuc_case.learning.sampling import cheapest_points, default_step_mw
from fcuc_case.runner import Runner
from fcuc_case.storage.documents import read_document, write_document
from fcuc_case.system.island import Island, asset_names
from fcuc_case.system.serialization import island_to_dict, stored_island

KIND = "dataset"
_MOST_HELD_OUT = 1_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Operating points, with the simulated shedding of each outage.

    Attributes
    ----------
    island : Island
        The island that they belong to. Its settings say which shedding the labels count.
    points : OperatingPoints
        The points that were kept.
    ufls_mw : ndarray, shape (points, assets)
        The labels; 0 for an offline asset.
    held_out : ndarray of bool, shape (points,)
        Points set aside before clustering, for tests alone.
    generated : int
        How many points there were before clustering.
    clustering_error : pandas.Series
        The sum of squared distances in MW², by the number of clusters tried.
    step_mw, shortfall, seed
        As given to `build_dataset`.
    """

    island: Island = field(repr=False)
    points: OperatingPoints = field(repr=False)
    ufls_mw: Floats = field(repr=False)
    held_out: Bools = field(repr=False)
    generated: int
    clustering_error: pd.Series = field(repr=False)
    step_mw: float
    shortfall: float
    seed: int

    @property
    def outages(self) -> pd.DataFrame:
        """A row an outage: its ``point``, ``unit``, features, ``ufls_mw`` and ``held_out``."""
        table = feature_table(self.island, self.points)
        labels = self.ufls_mw[self.points.online]
        return table.assign(ufls_mw=labels, held_out=self.held_out[table["point"]])


def build_dataset(
    island: Island,
    *,
    points: int = 130_000,
    step_mw: float | None = None,
    shortfall: float = 0.25,
    cluster: bool = True,
    seed: int = 0,
    runner: Runner | None = None,
) -> Dataset:
    """Generate the cheapest feasible operating points, cluster them and label each outage.

    Parameters
    ----------
    island : Island
        The fleet. Its days give the range of the demand, the renewables, and what is out,
        derated or must run.
    points : int
        How many points to generate, if the grid holds so many.
    step_mw : float, optional
        The grid of outputs and of demand levels; by default about 1/70 of the peak.
    shortfall : float
        The share of an outage that the reserve may lack. Corrective schedules run short of
        reserve, so the points must too.
    cluster : bool
        Keep one point for each k-means cluster, or else keep all.
    seed : int
        The seed of the batteries' states, of the clustering and of the held-out points.
    runner : Runner, optional
        Where the labelling runs.

    Returns
    -------
    Dataset

    Raises
    ------
    InputError
        If a setting is past its limit, or the fleet has no feasible point.
    """
    if not 0 <= shortfall <= 1:
        raise InputError(f"The shortfall is {shortfall}. Give a share from 0 to 1.")
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 to {2**32 - 1}.")
    require_frequency_data(island)
    runner = runner or Runner()
    step_mw = default_step_mw(island) if step_mw is None else step_mw
    pool = cheapest_points(island, step_mw, points, shortfall, runner, seed)
    shuffled = np.random.default_rng(seed).permutation(len(pool))
    test, train = map(np.sort, np.split(shuffled, [min(len(pool) // 5, _MOST_HELD_OUT)]))
    errors: dict[int, float] = {}
    if cluster:
        chosen, errors = representatives(_coordinates_mw(pool)[train], seed, runner)
        train = train[chosen]
    kept = pool[np.r_[train, test]]
    return Dataset(
        island=island,
        points=kept,
        ufls_mw=simulated_ufls(island, kept, runner=runner),
        held_out=np.arange(len(kept)) >= len(train),
        generated=len(pool),
        clustering_error=_error_curve(errors),
        step_mw=step_mw,
        shortfall=shortfall,
        seed=seed,
    )


def _coordinates_mw(points: OperatingPoints) -> Floats:
    """Place points by their outputs, and by what each ceiling lacks of its highest."""
    if points.ceiling_mw is None:
        return points.dispatch_mw
    lacking_mw = points.online * (points.ceiling_mw.max(axis=0) - points.ceiling_mw)
    return np.hstack([points.dispatch_mw, lacking_mw[:, lacking_mw.any(axis=0)]])


def labelled_for(island: Island, dataset: Dataset, runner: Runner) -> Dataset:
    """Label a dataset again, with a warning, if it counts other shedding than the island does."""
    stored = dataset.island
    shedding = island.settings.shedding
    if stored.settings.shedding != shedding:
        cause = f"shedding = {stored.settings.shedding}, and the island has shedding = {shedding}"
    elif shedding == "relays" and stored.relays != island.relays:
        cause = "other relay stages than the island's"
    else:
        return dataset
    warnings.warn(
        f"The dataset was labelled with {cause}. Its points are labelled again for the island. "
        "To keep those labels, build the dataset for this island.",
        FcucWarning,
        stacklevel=3,
    )
    wanted = replace(
        stored, relays=island.relays, settings=replace(stored.settings, shedding=shedding)
    )
    labels = simulated_ufls(wanted, dataset.points, runner=runner)
    return replace(dataset, island=wanted, ufls_mw=labels)


class _Record(BaseModel):
    """The tables are flat and list online assets alone, which keeps large files small."""

    island: dict[str, Any]
    generated: int
    step_mw: float
    shortfall: float
    seed: int
    clustering_error: dict[int, float]
    demand_mw: list[float]
    held_out: list[bool]
    online: list[str]
    dispatch_mw: list[float]
    ufls_mw: list[float]
    ceiling_mw: list[float] | None = None  # from version 2
    floor_mw: list[float] | None = None
    peak_mw: list[float] | None = None


_SCALARS = ("generated", "step_mw", "shortfall", "seed")


def dataset_payload(dataset: Dataset) -> dict[str, Any]:
    """Return what a dataset file holds."""
    online = dataset.points.online
    limits = {name: limit_mw[online] for name, limit_mw in dataset.points.limits.items()}
    return {name: getattr(dataset, name) for name in _SCALARS} | {
        "island": island_to_dict(dataset.island),
        "clustering_error": dataset.clustering_error.to_dict(),
        "demand_mw": dataset.points.demand_mw,
        "held_out": dataset.held_out,
        "online": [row.tobytes().decode() for row in online.astype(np.uint8) + ord("0")],
        "dispatch_mw": dataset.points.dispatch_mw[online],
        "ufls_mw": dataset.ufls_mw[online],
        "ceiling_mw": None,
        **limits,
    }


def save_dataset(dataset: Dataset, path: str | Path) -> None:
    """Store a dataset with its island, as versioned JSON.

    Parameters
    ----------
    dataset : Dataset
        What to store.
    path : path-like
        The file.

    Raises
    ------
    InputError
        If the path holds anything but an earlier dataset, or cannot be written.
    """
    write_document(path, KIND, dataset_payload(dataset))


def load_dataset(path: str | Path) -> Dataset:
    """Read a dataset from `save_dataset`.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    Dataset

    Raises
    ------
    InputError
        If the file is missing, damaged or newer.
    """
    record = read_document(path, KIND, _Record)
    island = stored_island(record.island, path)
    assets = len(asset_names(island))
    flags = "".join(record.online)
    limits = {name: values for name in LIMITS if (values := getattr(record, name)) is not None}
    if (
        {len(row) for row in record.online} != {assets}
        or not set(flags) <= {"0", "1"}
        or not len(record.online) == len(record.demand_mw) == len(record.held_out)
        or not flags.count("1") == len(record.dispatch_mw) == len(record.ufls_mw)
        or any(len(values) != len(record.ufls_mw) for values in limits.values())
    ):
        raise InputError(f"{path} has tables that do not fit each other. Build the dataset again.")
    online = np.frombuffer(flags.encode(), dtype=np.uint8).reshape(-1, assets) > ord("0")

    def table(values: list[float]) -> Floats:
        whole = np.zeros(online.shape)
        whole[online] = values
        return whole

    limits_mw = {name: table(values) for name, values in limits.items()}
    demand_mw = np.array(record.demand_mw)
    return Dataset(
        island=island,
        points=OperatingPoints(online, table(record.dispatch_mw), demand_mw, **limits_mw),
        ufls_mw=table(record.ufls_mw),
        held_out=np.array(record.held_out),
        clustering_error=_error_curve(record.clustering_error),
        **{name: getattr(record, name) for name in _SCALARS},
    )


def _error_curve(errors: dict[int, float]) -> pd.Series:
    return pd.Series(errors, name="error_mw2", dtype=float).rename_axis("clusters")
