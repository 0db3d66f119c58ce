import pytest

from fcuc_case.errors import FcucWarning
from tests.fcuc_case.reading.samples import load, refusal, text

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*far above the fleet")


def table(*cells):
    return text([["hour", "demand_mw"], *enumerate(cells)], ";")


def demand(folder, cells, files="", **options):
    return list(load(folder, files, profiles=table(*cells), **options).days[0].demand_mw)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["52.956", "0.8493"], [52.956, 0.8493]),
        (["52,956", "0,849"], [52.956, 0.849]),
        (["1234.567"], [1234.567]),
        (["1.234,5", "1 234,5", "1\u202f234"], [1234.5, 1234.5, 1234]),
        (["1,234.5", "1'234.5", "1,000,000"], [1234.5, 1234.5, 1e6]),
        (["1.234e3", "+.5", "5.", "1E-2"], [1234, 0.5, 5, 0.01]),
    ],
)
def test_the_cells_settle_the_decimal_mark(tmp_path, cells, values):
    assert demand(tmp_path, cells) == values


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_open_mark_needs_the_option(tmp_path, cell, point, comma):
    message = refusal(tmp_path, profiles=table(5, cell))
    assert f"row 3, column demand_mw: '{cell}'" in message
    assert "--decimal" in message
    assert demand(tmp_path, [cell], decimal=".") == [point]
    assert demand(tmp_path, [cell], 'decimal = ","') == [comma]
    assert demand(tmp_path, [cell], 'decimal = ","\nprofiles_decimal = "."') == [point]
    assert demand(tmp_path, [cell], 'profiles_decimal = "."', decimal=",") == [comma]


def test_an_option_meant_for_another_table_does_not_spoil_a_clear_one(tmp_path):
    assert demand(tmp_path, ["52.956", "0.8493"], decimal=",") == [52.956, 0.8493]


def test_a_lone_thousands_separator_is_said_unless_confirmed(tmp_path):
    with pytest.warns(FcucWarning, match="read as 1416"):
        assert demand(tmp_path, ["3,82", "1.416"]) == [3.82, 1416]
    assert demand(tmp_path, ["3,82", "1.416"], decimal=",") == [3.82, 1416]


def test_mixed_marks_are_refused(tmp_path):
    assert "row 4, column demand_mw: '3,5' does not fit" in refusal(
        tmp_path, profiles=table(1.5, 2.5, "3,5")
    )


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "1e999", "1_000", "1.2.3", "12 34", "5%", "5 kW", ".", "\u22121", "0x1"]
)
def test_what_is_no_plain_power_is_refused(tmp_path, cell):
    assert "row 3, column demand_mw" in refusal(tmp_path, profiles=table(1, cell))
