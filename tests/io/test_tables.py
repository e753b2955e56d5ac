import csv
import io
import random
import warnings
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cascade.errors import CascadeError, CascadeWarning, FileError, InputError
from cascade.io.tables import Column, read_table, write_csv
from cascade.io.tables.rows import refuse_rows, source_name
from tests.io.samples import mutated

PLACES = [
    Column("bus", "integer", aliases=("bus no",)),
    Column("lat", aliases=("latitude",), at_least=-90, at_most=90),
    Column("name", "text", required=False),
]
TEXT = "bus,lat,name\n1,45.5,Côte\n20,-3.25,NA\n"
EXPECTED = {"bus": [1, 20], "lat": [45.5, -3.25], "name": ["Côte", "NA"]}
ROWS = [["Sites"], [], ["Bus", "Latitude", "Name"], [1, 45.5, "Côte"], ["20", "-3,25", "NA"]]


@pytest.fixture
def read(tmp_path):
    def read(data, columns=PLACES, **options):
        (tmp_path / "table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_table(tmp_path / "table.csv", columns, **options)

    return read


@pytest.fixture
def read_column(read):
    def read_column(kind, *cells, **options):
        text = "x;y\n" + "".join(f"{cell};0\n" for cell in cells)
        return read(text, [Column("x", kind)], **options)["x"].tolist()

    return read_column


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


DIALECTS = {
    "commas": TEXT,
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": TEXT.replace("45.5", '"45,5"').replace("-3.25", '"-3,25"'),
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "title": 'Bus; "sites", 2024\nbus\n\n' + TEXT,
    "blank rows": TEXT.replace("\n", "\n\n,,\n"),
    "padding": TEXT.replace(",", " ,\xa0").replace("\n", ",,\r\n"),
    "headings": TEXT.replace("bus,lat,name", "Bus No.,LATITUDE, Name "),
    "other columns": ",name,note,lat,bus\n0,Côte,a;b,45.5,1\n1,NA,,-3.25,20\n",
    "name before alias": "bus,latitude,lat,name\n1,0,45.5,Côte\n20,0,-3.25,NA\n",
    "joined exports": TEXT.replace("\n20", "\n# part two\nbus,lat,name\n20"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "workbook": workbook(notes=[["Read me"]], sites=ROWS),
}


@pytest.mark.parametrize("data", DIALECTS.values(), ids=DIALECTS)
def test_dialects_give_the_same_table(read, data):
    table = read(data)
    assert table.to_dict("list") == EXPECTED
    assert table.dtypes.tolist() == [np.int64, np.float64, object]


def test_the_index_holds_line_numbers(read):
    table = read('Sites\n\nbus,lat,name\n1,2,"two\nlines"\n\n3,4,c\n')
    assert (table.index.name, table.index.tolist()) == ("line", [4, 7])


def test_a_header_alone_is_an_empty_table_without_the_optional_column(read):
    assert read("bus,lat\n").to_dict("list") == {"bus": [], "lat": []}


def test_a_legacy_code_page_warns_only_if_it_matters_and_is_not_named(read):
    with pytest.warns(CascadeWarning, match="line 2: name 'Côte'.*encoding="):
        assert read(TEXT.encode("cp1252")).to_dict("list") == EXPECTED
    assert len(read(TEXT.encode("cp1252"), PLACES[:2])) == 2
    polish = TEXT.replace("Côte", "Łódź").encode("cp1250")
    assert read(polish, encoding="cp1250")["name"].iloc[0] == "Łódź"


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        ("", "is empty"),
        ("bus,y\n1,2\n", r"no column 'lat' \(or 'latitude'\); its header seems to be 'bus', 'y'"),
        ("bus,lat,LAT\n1,2,3\n", "2 columns named 'lat'"),
        ("bus,lat\n1,2\n2,north\n", "line 3: lat 'north' is not a number"),
        ("bus,lat\n1,inf\n", "line 2: lat 'inf' is not a number"),
        ("bus,lat\n1,1e999\n", "line 2: lat '1e999' is not a finite number"),
        ("bus,lat\n1\n", "line 2: lat needs a value"),
        ("bus,lat\n1,NaN\n", "line 2: lat 'NaN' needs a value"),
        ("bus,lat\n1,91\n", "line 2: lat '91' must be at most 90"),
        ("bus,lat\n1,-91\n", "line 2: lat '-91' must be at least -90"),
        ("bus,lat\n1.5,2\n", "line 2: bus '1.5' is not a whole number"),
        ("bus,lat\n1e19,2\n", "line 2: bus '1e19' is too large"),
        ("bus,lat\n1,45,5\n", "line 2: there are 3 cells under 2 headings"),
        ('bus,lat,name\n1,2,"a\n3,4,b\n', "line 2: a quoted cell is not closed"),
        ("bus;lat\n1;2,5\n2;2.5\n", "line 3: lat '2.5' .* decimal comma"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel file"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
    ],
)
def test_a_fault_is_reported_with_its_place(read, data, problem):
    with pytest.raises(FileError, match=rf"table\.csv.*{problem}"):
        read(data)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,234,567.5"], [1234, 1234567.5]),
        (["1\xa0234,5", "\u22122,5E-3"], [1234.5, -0.0025]),
        (["1'234.5", "+.5", "7."], [1234.5, 0.5, 7]),
    ],
)
def test_one_clear_number_settles_the_decimal_mark(read_column, cells, expected):
    assert read_column("number", *cells) == expected


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_ambiguous_number_needs_the_option(read_column, cell, point, comma):
    with pytest.raises(FileError, match=rf"line 2: x '{cell}' .*decimal="):
        read_column("number", cell)
    assert read_column("number", cell, decimal=".") == [point]
    assert read_column("number", cell, decimal=",") == [comma]


@pytest.mark.parametrize("mark", ".,")
def test_bounds_settle_the_decimal_mark(read, mark):
    assert read(f"bus\tlat\n1\t-41{mark}125\n")["lat"].tolist() == [-41.125]


def test_a_point_is_decimal_between_commas(read):
    assert read("bus,lat\n1,45.125\n")["lat"].tolist() == [45.125]


@pytest.mark.parametrize("text", ["x\n0,5\n2\n", "x,\n0.5,\n2,\n", "Title, long\nx\n0.5\n2\n"])
def test_a_table_of_one_column(read, text):
    assert read(text, [Column("x")])["x"].tolist() == [0.5, 2]


def test_integers_keep_every_digit(read_column):
    assert read_column("integer", 2**63 - 1, "7.0", "007", "1e3") == [2**63 - 1, 7, 7, 1000]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 00:05",
        "2024/1/31T00:05:00.000",
        "2024-01-31T01:05:00+01:00",
        "2024-01-30 24:00-0005",
        "2024-01-31T00:05Z",
        "1/31/24 12:05 AM",
        "31.01.2024  0:05",
        "31-Jan-24 00:05",
        "Wednesday, January 31st, 2024 12:05 a.m.",
        "20240131 00:05",
    ],
)
def test_date_formats(read_column, cell):
    assert read_column("datetime", cell) == [datetime(2024, 1, 31, 0, 5)]


def test_an_ambiguous_date_needs_a_clear_one_or_the_option(read_column):
    with pytest.raises(FileError, match=r"line 3: x '01/02/2024' .*day_first="):
        read_column("datetime", "03/03/2024", "01/02/2024")
    assert read_column("datetime", "01/02/2024", day_first=True)[0].month == 2
    assert read_column("datetime", "01/02/2024", day_first=False)[0].month == 1
    assert read_column("datetime", "01/02/2024", "13/02/2024")[0].month == 2
    assert read_column("datetime", "01/02/2024", "02/13/2024")[0].month == 1


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("02/13/2024", "read with the day first"),
        ("2024-02-30", "not a valid date"),
        ("2024-02-01 25:00", "no such time"),
        ("2024-02-01 13:00 AM", "at most 12"),
        ("1 Okt 2024", "must be English"),
        ("24-01-02", "not a date"),
        ("45293.5", "not a date"),
        ("2024-02-01T00:00Z", "with and without a zone"),
    ],
)
def test_a_date_that_cannot_be_read(read_column, cell, problem):
    with pytest.raises(FileError, match=f"line 3: .*{problem}"):
        read_column("datetime", "13/02/2024", cell)


def test_blanks_where_they_are_allowed(read):
    columns = [
        Column(kind, kind, allow_blank=True, blank_words=("still out",))
        for kind in ("integer", "number", "datetime", "text")
    ]
    table = read("integer,number,datetime,text\nn/a,Still Out,,\n1,2,2024-01-01,a\n", columns)
    assert table.isna().to_numpy().tolist() == [[True, True, True, False], [False] * 4]
    assert table["text"].tolist() == ["", "a"]
    assert table["integer"].dtype == "Int64"


@pytest.mark.parametrize("columns", [[], [Column("a")]])
def test_other_columns_are_kept_on_request(read, columns):
    table = read("Samples, run 3\n;a;b (MW)\n0;1,5;2\n1;3;4\n", columns, others="number")
    assert table.to_dict("list") == {"a": [1.5, 3], "b (MW)": [2, 4]}


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("1,2\n3,4\n", "line 1: a header .* is missing"),
        ("a,b\nMW,kV\n1,2\n", "line 2: a 'MW' is not a number"),
        ("a,a\n1,2\n", "2 columns named 'a'"),
    ],
)
def test_other_columns_need_one_clear_header(read, text, problem):
    with pytest.raises(FileError, match=problem):
        read(text, [], others="number")


def test_a_workbook_with_several_tables_needs_the_option(read):
    data = workbook(north=ROWS, south=ROWS[:-1])
    with pytest.raises(FileError, match=r"'north'.*'south'.*sheet="):
        read(data)
    assert read(data, sheet="south").index.tolist() == [4]
    with pytest.raises(InputError, match=r"no sheet 'east'; it has .*north, south"):
        read(data, sheet="east")


def test_a_workbook_keeps_dates_and_numeric_names(read):
    data = workbook(log=[["at", "name"], [datetime(2024, 1, 2, 3, 4), 12], [date(2024, 2, 1), "b"]])
    table = read(data, [Column("at", "datetime"), Column("name", "text")])
    assert table["at"].tolist() == [datetime(2024, 1, 2, 3, 4), datetime(2024, 2, 1)]
    assert table["name"].tolist() == ["12", "b"]


def test_a_dataframe_is_checked_like_a_file_and_not_changed():
    frame = pd.DataFrame({"Bus": [1.0, 20.0], "LAT": ["45.5", -3.25], "name": ["Côte", "NA"]})
    before = frame.copy()
    assert read_table(frame, PLACES).to_dict("list") == EXPECTED
    assert read_table(frame.set_index("Bus"), PLACES).to_dict("list") == EXPECTED
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(InputError, match="the DataFrame: row 2: Bus needs a value"):
        read_table(frame.reindex(range(3)), PLACES)


def test_a_dataframe_with_zoned_nanoseconds():
    frame = pd.DataFrame({"at": pd.to_datetime(["2024-01-01 01:00:00.000001001+01:00"])})
    table = read_table(frame, [Column("at", "datetime")])
    assert table["at"].tolist() == [datetime(2024, 1, 1, microsecond=1)]


@pytest.mark.parametrize(
    "option", [{"day_first": "yes"}, {"decimal": ";"}, {"encoding": 8}, {"sheet": "a"}]
)
def test_a_bad_option(read, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(TEXT, **option)


def test_a_mutated_table_gives_a_frame_or_an_error_of_ours(read):
    rng = random.Random(4)
    columns = [*PLACES, Column("at", "datetime")]
    text = b'Sites\nbus,lat,name,at\n1,4.5,"a, b",1/31/2024 1:05 PM\n2,-3,c,2024-02-01 10:00\n'
    sources = [text] * 9 + [workbook(sites=ROWS)]
    pieces = [bytes([c]) for c in b'",;\t\n .-/:e09'] + [b"", b"+99", b"0000"]
    outcomes = set()
    for _ in range(1000):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CascadeWarning)
            try:
                outcomes.add(type(read(mutated(rng.choice(sources), rng, pieces), columns)))
            except CascadeError as error:
                outcomes.add(type(error))
    assert outcomes == {pd.DataFrame, FileError}


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    texts = ["=1+1", "+1", "-a", "@b", "'=c", "'d", 'e,"f";\ng', "Côte"]
    frame = pd.DataFrame({"=name": texts, "x": -np.random.default_rng(5).random(8), "n": -1})
    write_csv(frame, tmp_path / "out.csv")

    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as stream:
        names, _, counts = zip(*csv.reader(stream), strict=True)
    assert names == ("'=name", "'=1+1", "'+1", "'-a", "'@b", "''=c", *texts[5:])
    assert counts[1] == "-1"
    columns = [Column("=name", "text"), Column("x"), Column("n", "integer")]
    assert read_table(tmp_path / "out.csv", columns).to_dict("list") == frame.to_dict("list")


def test_missing_values_are_written_as_empty_cells(tmp_path):
    frame = pd.DataFrame({"a": [1.5, np.nan], "b": pd.array([None, 2], "Int64")}, index=[7, 8])
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b"a,b\n1.5,\n,2\n"


def test_a_refused_row_is_named_by_its_line_in_the_file(tmp_path):
    path = tmp_path / "loads.csv"
    path.write_text("bus,mw\n1,2.5\n\n7,-1\n8,-2\n")
    table = read_table(path, [Column("bus", "integer"), Column("mw")])
    refuse_rows(table, table["mw"] > 9, "it is too large")
    with pytest.raises(InputError) as refusal:
        refuse_rows(table, table["mw"] < 0, "bus {bus} is negative".format_map, source_name(path))
    assert str(refusal.value) == f"{path}: line 4: bus 7 is negative (also in 1 other row)"
