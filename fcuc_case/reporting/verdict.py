"""What a study recommends, in plain words, and what that rests on."""

from __future__ import annotations

import pandas as pd

from fcuc_case.reporting.words import USELESS_GAP, Findings, against, scale_of, whose_relays
from fcuc_case.scheduling.task import SIMULATOR
from fcuc_case.studies.advice import AS_MODELLED, Advice
from fcuc_case.system.island import borrows_relays

# Under this share of the ideal saving, the relays have taken most of it.
_MOST_OF_IT = 0.5
_SCHEMES = {"optimal": "ideal shedding", "relays": "the relays"}


def of_advice(advice: Advice) -> Findings:
    """Answer an operator's questions: what to run, what it saves, and what it sheds."""
    rows = advice.conditions.xs(AS_MODELLED, level="condition")
    found = [("Recommended", _recommended(advice)), ("Saving", _saving(advice, rows))]
    if warning := _warning(advice, rows):
        found.append(("Warning", warning))
    found.append(("Load shedding", _shedding(advice, rows)))
    if (co2_t := advice.schedule.co2_t) is not None:
        base = f", against {advice.case_i.co2_t:,.1f} t in Case I" if advice.case_i else ""
        found.append(("CO2", f"The units emit {co2_t:,.1f} t{base}."))
    if advice.schedule.island.batteries:
        found.append(("Storage", _storage(advice)))
    return found


def _recommended(advice: Advice) -> str:
    schedule = advice.schedule
    text = f"For {schedule.day.name}, run the schedule of Case {schedule.case}"
    if schedule.method == SIMULATOR:
        text = (
            f"For {schedule.day.name}, run the schedule that was searched against the frequency "
            f"simulator, for {_SCHEMES[schedule.island.settings.shedding]}"
        )
    if schedule.max_ufls_mw is not None:
        cap = scale_of(schedule.island).power(schedule.max_ufls_mw)
        text += f" and within {cap} over all outages"
    text += f". It costs {schedule.operation_cost_eur:,.0f} EUR to run"
    if advice.case_i and advice.case_i is not schedule:
        base_eur = advice.case_i.operation_cost_eur
        text += f": {against(schedule.operation_cost_eur, base_eur)} holding full reserve (Case I)"
    if schedule.status != "optimal" and schedule.gap < USELESS_GAP:
        text += f". It is not proven best, but is within {schedule.gap:.2%} of a lower bound"
    elif schedule.status != "optimal":
        text += ". It is not proven best, and no useful lower bound is known"
    if other := advice.passed_over:
        text += (
            f". The search for {_SCHEMES[other.island.settings.shedding]} found one of "
            f"{other.operation_cost_eur:,.0f} EUR, in which some outages break the criterion"
        )
    if advice.simulation.table.loc["optimal", "violations"]:
        text += ". It is not secure, and no schedule that is was found"
    return text + "."


def _saving(advice: Advice, rows: pd.DataFrame) -> str:
    if advice.case_i is None:
        return "No schedule holds full reserve on this day, so there is nothing to compare with."
    parts = []
    for row in rows.itertuples():
        change = against(row.realised_cost_eur, row.case_i_realised_cost_eur)
        if row.Index == "optimal":
            parts.append(f"{change} Case I if just enough load is shed (ideal shedding)")
        else:
            parts.append(f"{change} Case I with {whose_relays(advice.schedule.island)}")
    price = advice.schedule.ufls_cost_eur_mw
    text = f"With shedding priced at {price:,.0f} EUR/MW, it costs {', and '.join(parts)}."
    if "relays" in rows.index and (failures := rows.loc["relays", "case_i_violations"]):
        text += (
            f" With the relays, {failures:.0f} of Case I's outages break the frequency criterion, "
            "and its cost counts only what the stages drop."
        )
    return text


def _warning(advice: Advice, rows: pd.DataFrame) -> str | None:
    """Say when the answer needs a scheme that the island does not have."""
    if advice.schedule.island.settings.shedding == "relays":
        return None
    ideal = "a scheme that sheds just enough, at once"
    if "relays" not in rows.index:
        return f"The saving needs {ideal}. The island's relays are not given, so none was tested."
    relays = rows.loc["relays"]
    cure = "To schedule for the relays, use --shedding relays."
    if relays["violations"]:
        if not borrows_relays(advice.schedule.island):
            cure = "No schedule that they hold was found: --shedding relays names the outages."
        return (
            f"This schedule needs {ideal}, which the island does not have: with the relays, "
            f"{relays['violations']:.0f} of its outages break the frequency criterion. {cure}"
        )
    ideal_saving = rows.loc["optimal"].get("saving", 0.0)
    if ideal_saving > 0 and relays["saving"] < _MOST_OF_IT * ideal_saving:
        lost = "All" if relays["saving"] <= 0 else "Most"
        return f"{lost} of the saving needs {ideal}, which the island does not have. {cure}"
    return None


def _shedding(advice: Advice, rows: pd.DataFrame) -> str:
    power = scale_of(advice.schedule.island).power
    parts = []
    for row in rows.itertuples():
        base = f" (Case I: {power(row.case_i_expected_mw_a_year)})" if advice.case_i else ""
        parts.append(f"{power(row.expected_mw_a_year)} with {_SCHEMES[row.Index]}{base}")
    return f"Over a year of such days, outages are expected to shed {' and '.join(parts)}."


def _storage(advice: Advice) -> str:
    own = advice.schedule
    bare = advice.without_storage
    if bare is None:
        return "Without the storage, the same search finds no schedule for this day."
    power = scale_of(own.island).power
    return (
        f"With it, the day costs {against(own.operation_cost_eur, bare.operation_cost_eur)} "
        f"without it to run, and its outages shed {power(own.simulated_ufls_mw)} in all, against "
        f"{power(bare.simulated_ufls_mw)}. With that shedding priced in, it costs "
        f"{against(own.realised_cost_eur, bare.realised_cost_eur)} without it."
    )
