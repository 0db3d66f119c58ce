"""A report in the island's own units and names, with no claim that says nothing."""

import re
import warnings
from dataclasses import replace

import pytest

import fcuc_case as fc
from fcuc_case.reporting import findings, schedule_figures, style, tables
from fcuc_case.reporting.words import in_currency
from fcuc_case.studies.batch import summary_table
from tests.fcuc_case.islands import day, tobit, unit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


def scheduled(names, size_mw=6.0, case="I", estimator=None, **settings):
    units = [unit(name, size_mw, inertia_s=12) for name in names]
    island = fc.Island(units, [day([2 * size_mw])], settings=fc.Settings(**settings))
    return fc.schedule(island, case=case, estimator=estimator)


def test_a_village_reads_kilowatts(tmp_path):
    found = scheduled("ABC", size_mw=0.051)
    assert sum(map(float, tables.dispatch(found).filter(like="(kW)").iloc[0])) == pytest.approx(102)
    page = fc.write_report(fc.simulate(found), tmp_path).read_text(encoding="utf-8")
    assert "Load shed (kW)" in page
    assert not re.search(r"\d MW|\(MW", page)


@pytest.mark.parametrize("name", ["Grupo EUR 2", "Grupo 2 EUR", "G (EUR)", "EUR"])
def test_only_money_changes_its_currency(name):
    island = fc.Island([unit(name, 5)], [], settings=fc.Settings(currency="USD"))
    text = "{0} costs 5 {1} at 9 {1}/MW; cost ({1}); price (thousand {1}/MW); {0} (MW)"
    assert in_currency(text.format(name, "EUR"), island) == text.format(name, "USD")


@pytest.mark.parametrize(
    "stem", ["東港発電所", "Central Diesel de Levante grupo", "\U0001d54f\u0e01"]
)
def test_any_name_is_drawn_or_keyed(stem):
    names = [f"{stem} {number}" for number in range(5)]
    cases = dict.fromkeys(("I", "II", "III"), scheduled(names))
    assert len(set(style.short_names(names).values())) == 5
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        style.render(lambda: schedule_figures.reserve(cases, 1))
        style.render(lambda: schedule_figures.dispatch(cases))


def test_long_names_that_differ_in_the_middle_get_numbers():
    names = [f"Central Diesel {letter} de Levante, grupo" for letter in "AB"]
    assert list(style.short_names(names).values()) == ["No. 1", "No. 2"]


def test_an_estimate_that_misses_by_half_gets_a_warning():
    found = scheduled("ABCD", case="II", estimator=tobit(threshold=0.01, slope=9))
    assert found.estimated_ufls_mw > 2 * found.simulated_ufls_mw
    assert "misses by more than half" in dict(findings.of_misses([found]))["Poor estimate"]
    close = replace(found, _estimated_mw=1.4 * found._simulated_mw)
    assert findings.of_misses([close]) == []


def test_a_gap_of_everything_is_not_given_as_a_figure():
    table = summary_table([replace(scheduled("ABC"), bound_eur=0.0, status="time limit")])
    assert "no useful lower bound" in dict(findings.of_solves(table))["Stopped early"]
    assert tables.cases(table)["Gap"].tolist() == ["time limit"]


def test_a_study_with_no_feasible_point_names_the_hours():
    units = [unit(name, 4, inertia_s=0.5) for name in "ABC"]
    with pytest.raises(fc.InfeasibleError, match=r"(?s)hours 1-2.*rocof_limit_hz_s"):
        fc.study(fc.Island(units, [day([6, 7])]), runner=fc.Runner(jobs=1))
