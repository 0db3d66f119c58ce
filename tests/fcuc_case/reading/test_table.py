import os

import pytest

from fcuc_case.errors import FcucWarning
from fcuc_case.system import limits
from tests.fcuc_case.reading.samples import CLEAN, HEADER, ROWS, UNITS, load, refusal, text

pytestmark = pytest.mark.filterwarnings("error")

TABLE = [HEADER, *ROWS]
TITLES = [
    "Name",
    " P max (MW) ",
    "P MIN MW",
    "Base [MVA]",
    "Inertia s",
    "gain-pu",
    "Cost €/MWh",
    "governorA1s",
]
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "semicolons": text(TABLE, ";"),
    "tabs": text(TABLE, "\t"),
    "separator line": "sep=;\n" + text(TABLE, ";"),
    "decimal commas": text(TABLE, ";").replace(".", ","),
    "quoted decimal commas": text([[f'"{c}"'.replace(".", ",") for c in row] for row in TABLE]),
    "crlf": text(TABLE, end="\r\n"),
    "cr": text(TABLE, end="\r"),
    "doubled cr": text(TABLE, end="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "spaces": text(TABLE, " , "),
    "titles": text([TITLES, *ROWS]),
    "order": text(row[::-1] for row in TABLE),
    "extra columns": text([["id", *HEADER, "notes"], [1, *ROWS[0], '"a, b\nc"'], [2, *ROWS[1]]]),
    "name beside unit": text([["name", *HEADER], *(["other", *row] for row in ROWS)]),
    "title rows": "Fleet; 2025, by unit\n\nunit,MW\n" + CLEAN,
    "remark that lists the columns": f"# columns,{','.join(HEADER)}\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "remarks": CLEAN + "# checked, 2025, by us\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "repeated header": text([HEADER, ROWS[0], HEADER, ROWS[1]]),
    "row of units": text([HEADER, ["", "MW", "[MW]", "MVA", "s", "-", "€/MWh", "s"], *ROWS]),
    "row of dashes": text([HEADER, ["-"] * 8, *ROWS]),
    "decomposed accents": CLEAN.replace("ñ", "n\u0303"),
    "unseen characters": CLEAN.replace("10.5", "\u200b10.5\xa0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(tmp_path, form):
    assert load(tmp_path, units=FORMS[form]).units == UNITS


def test_a_guessed_code_page_is_said_and_can_be_named(tmp_path):
    with pytest.warns(FcucWarning, match="Peñón.*encoding"):
        assert load(tmp_path, units=CLEAN.encode("cp1252")).units == UNITS
    polish = CLEAN.replace("Peñón", "Łódź")
    for data in (polish.encode("cp1250"), polish.encode()):
        assert load(tmp_path, 'encoding = "cp1250"', units=data).names[0] == "Łódź"


@pytest.mark.parametrize(
    "name", ["<b>x</b>", "=1+1", "$a_b$", "[red]", "NA", "007", "#3", "1.0", "nan", "-"]
)
def test_names_stay_as_typed(tmp_path, name):
    assert load(tmp_path, units=CLEAN.replace("Peñón", name)).names == [name, "B"]


@pytest.mark.parametrize(
    ("content", "words", "names"),
    [
        (
            CLEAN + "TOTAL,16.5,3.5,19.5,3,20,175,13\n",
            "row 4 is left out as a total",
            ["Peñón", "B"],
        ),
        (CLEAN.replace("B,", "# B,"), "delete the row", ["Peñón", "# B"]),
        (
            text([[*HEADER, "ramp_up"], *([*r, 1] for r in ROWS)]),
            "'ramp_up' is ignored.*ramp_up_mw_h",
            ["Peñón", "B"],
        ),
    ],
)
def test_a_doubtful_reading_gets_a_warning(tmp_path, content, words, names):
    with pytest.warns(FcucWarning, match=words):
        assert load(tmp_path, units=content).names == names


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "Row 1 has 'a', 'b'"),
        (text([HEADER]), "no rows under its header"),
        (
            CLEAN.replace("p_max_mw", "P max"),
            '[columns.units]\n    p_max_mw = "P max"',
        ),
        (text([*row, row[1]] for row in TABLE), "both give p_max_mw"),
        (CLEAN.replace("10.5", "10,5"), "row 2: it has 9 cells"),
        (CLEAN.replace("10.5,", ""), "row 2: it has 7 cells"),
        (CLEAN.replace("10.5", ""), "row 2, column p_max_mw: the cell is empty"),
        (CLEAN + "Source: us\n", "row 4: it holds only 'Source: us'"),
        (
            text([HEADER, ["", "kW", "kW"] + [""] * 5, *ROWS]),
            "its title says MW, and the row under it kW",
        ),
        (text([[*HEADER, "notes"], [*ROWS[0], '"open'], ROWS[1]]), "row 2: a quote"),
        (text([[*HEADER, "notes"], [*ROWS[0], '"open'], [*ROWS[1], '6" pipe']]), "row 2: a quote"),
        (CLEAN.encode() + b"\xff", "row 4: this is not utf-8"),
        (CLEAN.encode("cp1252") + b"\x81", "encoding"),
        (CLEAN.encode("utf-16")[:-1], "not utf-16"),
        (b"abc\0def" * 9, "not a text file"),
        (b"\xd0\xcf\x11\xe0 and so on", "old (XLS)"),
        (b"PK\x03\x04" + bytes(26) + b"mimetypeapplication/vnd.oasis.opendocument.", "(ODS)"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, words):
    assert words in refusal(tmp_path, units=content)


def test_a_folder_is_refused(tmp_path):
    assert "Name a file" in refusal(tmp_path, units=tmp_path)


def test_limits(tmp_path):
    assert "1,100,000 rows" in refusal(tmp_path, units=CLEAN + "\n" * limits.MAX_ROWS)
    assert "12,000,000 cells" in refusal(tmp_path, units=CLEAN + "," * limits.MAX_CELLS)
    assert "1,000 columns" in refusal(tmp_path, units=text([HEADER + ["x"] * 1000, *ROWS]))
    assert "at most 500" in refusal(tmp_path, units=text([HEADER, *ROWS * 251]))
    os.truncate(tmp_path / "units.csv", limits.MAX_TABLE_BYTES + 1)
    assert "over the limit" in refusal(tmp_path, units=tmp_path / "units.csv")


def test_a_flood_of_faults_hides_no_other(tmp_path):
    rows = [[f"U{n}", "x", *ROWS[0][2:]] for n in range(200)] + [["last", 5, 9, *ROWS[0][3:]]]
    message = refusal(tmp_path, units=text([HEADER, *rows]))
    assert "column p_max_mw: 150 more faults" in message
    assert "row 202, column p_min_mw" in message
