import re
from pathlib import Path

from fcuc_case.learning.sampling import MOST_LEVELS, MOST_POINTS
from fcuc_case.model.definition import MOST_TERMS
from fcuc_case.solving.patterns.grid import MOST_CELLS
from fcuc_case.studies.prices import MOST_PRICES
from fcuc_case.system import limits


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[3] / "docs" / "island" / "limits.md").read_text(encoding="utf-8")
    page, studies = page.split("## Studies")
    for most in (MOST_POINTS, MOST_LEVELS, MOST_PRICES, MOST_CELLS, MOST_TERMS):
        assert f"| {most:,}" in studies
    scales = {"": 1, "KiB": 1024, "MiB": limits.MIB}
    cells = re.findall(r"\| ([\d,]+) ?(\w*) \|$", page, re.MULTILINE)
    stated = [int(number.replace(",", "")) * scales[unit] for number, unit in cells]
    coded = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert sorted([*stated, limits.MAX_FAULTS]) == sorted(coded)
