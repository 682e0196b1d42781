import math
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import constants

from metaopt import InputError
from metaopt.tables import Column, read_table, read_text

SHOT = [
    Column("t", aliases=("time",), unit="s"),
    Column("x", blank=True, unit="m"),
    Column("phi", aliases=("roll", "φ"), required=False, blank=True, unit="deg"),
]
NODES = [
    Column("node", text=True),
    Column("area", required=False, blank=True, unit="m2"),
    Column("emittance", required=False, blank=True),
]
EXPECTED = [[0.5, 1.25], [1200.5, -3.0], [10.0, math.nan]]
quick = settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def read(tmp_path):
    def read(content, columns=SHOT, **keywords):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **keywords)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def shot(table):
    return [table.numbers(column.name) for column in SHOT]


@pytest.mark.parametrize(
    "content",
    [
        "t,x,phi\n0.5,1200.5,10\n1.25,-3,\n",
        "t,x,phi\r0.5,1200.5,10\r1.25,-3\r",
        "Roll ; X ; TIME\r\n10;1200,5;0,5\r\n;-3;1,250\r\n;;\r\n",
        "t;x;phi\n0,5;1.200,5;10\n1,25;−3;n/a\n",
        't,x,phi\n0.5,"1,200.5",10\n1.25,-3,#N/A\n',
        't,x,phi\n"0,5","1200,5",10\n"1,25",-3,\n',
        "t\tx\tphi\t\n0,5\t1\u202f200,5\t10\t\n1,25\t-3\t\t\n",
        "  Time [ms]   X (cm)  ϕ [°]\n  500  120050  10\n 1250\t-300  -\n",
        "# t x phi\n5.0D-01 1.2005e3 10\n1.25 -3 nan\n",
        "# t, x and phi of shot 3\n# t,x,phi\nt,x,phi\n0.5,1200.5,10 # good\n#1,2,3\n1.25,-3,\n",
        'Time history, shot 3\nDate: 1 May\n\nt,x,phi\n"# a, b",,\n0.5,1200.5,10\n\n1.25,-3,\n',
        "sep=;\nt;x;phi\nms;[mm];(deg)\n500;1200500;10\n1250;-3000;\n",
        "time_ms,x/km,roll in deg\n500,1.2005,10\n1250,-0.003,\n",
        ',t,x,phi,note\n0,0.5,1200.5,10,"two\nlines"\n1,1.25,-3,,\n',
        "| t | x | phi |\n|---|---|---|\n| 0.5 | 1200.5 | 10 |\n| 1.25 | -3 | |\n",
        "t,x,phi\n0.5,1200.5,10\nt,x,phi\n1.25,-3,\nTotal,1197.5,10\n",
    ],
)
def test_every_spelling_gives_the_same_numbers(read, content):
    np.testing.assert_allclose(shot(read(content)), EXPECTED, rtol=1e-14)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253", "gbk", "cp932", "cp437"],
)
def test_a_greek_header_is_found_in_any_encoding(read, encoding):
    content = "t,x,φ [°]\n0.5,1200.5,10\n1.25,-3,\n".encode(encoding)
    np.testing.assert_array_equal(shot(read(content)), EXPECTED)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Gehäuse Süd", "cp1252"), ("Радиатор северный", "cp1251"), ("ラジエーターの温度", "cp932")],
)
def test_names_survive_a_code_page(read, name, encoding):
    assert read(f"node,area\n{name},1\n".encode(encoding), NODES).texts("node") == [name]


def test_text_is_composed_and_a_stray_byte_is_mended(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_bytes("Ge\u0301rard\r\n".encode() + b"S\xfcd\r")
    assert read_text(path) == "Gérard\nSüd\n"


@pytest.mark.parametrize(
    ("given_unit", "wanted", "value", "expected"),
    [
        ("ft", "m", 1, constants.foot),
        ("IN", "mm", 1, 25.4),
        ("µs", "s", 1, 1e-6),
        ("sq ft", "m²", 1, constants.foot**2),
        ("rad", "deg", math.pi, 180),
        ("rpm", "rad/s", 60, 2 * math.pi),
        ("mph", "m s-1", 1, constants.mph),
        ("°F", "K", 212, 373.15),
        ("deg C", "degR", 100, 671.67),
        ("R", "℃", 491.67, 0),
        ("Btu/hr", "W", 3600, constants.Btu),
        ("mW/°C", "W/K", 1, 1e-3),
        ("Btu/hr-ft2-F", "W/(m^2 K)", 1, 5.678263),  # NIST SP 811
        ("Btu/(h·ft²)", "W/m2", 1, 3.154591),
        ("Btu/R", "J/K", 1, 1899.101),
        ("W/m2K", "W/m**2/K", 1, 1),
        ("psi", "kPa", 1, constants.psi / 1000),
        ("%", None, 54, 0.54),
        ("-", None, 0.5, 0.5),
    ],
)
def test_units_convert(read, given_unit, wanted, value, expected):
    table = read(f"v [{given_unit}]\n{value}\n", [Column("v", unit=wanted)])
    assert table.numbers("v")[0] == pytest.approx(expected, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("t,y\n1,2\n", "row 1: the header lacks 'x'; it has 't', 'y'"),
        ("1,2\n3,4\n", "the header lacks 't', 'x'"),
        ("t,x [furlong]\n1,2\n", "row 1, column 'x [furlong]': the unit 'furlong' is unknown"),
        ("t,x [s]\n1,2\n", "of the wrong kind"),
        ("t,x [m]\ns,ft\n1,2\n", "row 2, column 'x [m]': the unit 'ft' contradicts"),
        ("t,x\ns,cubit\n1,2\n", "row 2, column 'x': the unit 'cubit' is unknown"),
        ("t,x,Time\n1,2,3\n", "column 'Time': this means the same as column 1"),
        ("title\n\nt,X\n1,2\n\n2,about 3\n", "row 6, column 'X': 'about 3' is not a finite"),
        ("t,x\n1,inf\n", "row 2, column 'x'"),
        ("t,x\n1,1_0\n", "row 2, column 'x'"),
        ("t,x\n1,2%\n", "row 2, column 'x'"),
        ("t,x [mi]\n1,1e308\n", "too large"),
        ("t,x\n1,2\n,3\n", "row 3, column 't': the cell needs a value"),
        ("t,x\n1,2\n#DIV/0!,3\n", "row 3, column 't'"),
        ("t,x\n0,5,1,5\n", "row 2: cell 3 ('1') has no header"),
        ("t\t\tx\n1\t2\n", "row 2: cell 2"),
        ("t\tx\n1\t1,234\n", "'1,234' could be a decimal or thousands"),
        ("t;x\n0,5;1.234\n", "'1.234' could be a decimal or thousands"),
        ("t;x\n1;500\n2;1.000\n", "row 3, column 'x': '1.000' could be a decimal or thousands"),
        ("t;x\n0.5;1,234\n", "'1,234' could be a decimal or thousands"),
        ("t x phi\n1 2\n", "row 2: the row has 2 of the header's 3 cells"),
        ("t,x,phi\n1,2,3\n2,3,4\n3,4", "row 4: the row has 2 of the header's 3 cells"),
        ('t,x,note\n1,2,"open\n2,3,\n', "row 2: a quotation mark opens here"),
        (b"\x89PNG\r\n\x1a\n\x00\x01\x02", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=r"data\.csv.*" + re.escape(message)):
        read(content)


def test_a_difference_of_temperatures_has_no_offset(read):
    columns = [
        Column("sigma", unit="K", difference=True),
        Column("drift", unit="C", difference=True),
    ]
    table = read("sigma [°C],drift [°F]\n0.3,9\n", columns)
    assert [table.numbers(name)[0] for name in ("sigma", "drift")] == pytest.approx([0.3, 5])


def test_optional_columns(read):
    table = read("node,colour\n a ,red\ntotal,blue\n", NODES)
    assert table.texts("node") == ["a", "total"]
    assert "area" not in table
    assert np.isnan(table.numbers("area")).all()
    assert str(table.error(1, "node", "why")).endswith("data.csv, row 3, column 'node': why")
    with pytest.raises(InputError, match="did you mean 'emittance'"):
        read("node,emitance\na,1\n", NODES)
    with pytest.raises(InputError, match="unknown column 'colour'"):
        read("node,colour\na,red\n", NODES, others="refuse")
    assert len(read("node,area\n", NODES)) == 0


def test_further_columns_keep_their_headers(read):
    content = "t,T,panel (left),tank [°C]\n0,300,,20\n"
    columns = [Column("t", unit="s"), Column("T", unit="K")]
    table = read(content, columns, others="numbers", others_unit="K")
    assert table.others == ("panel (left)", "tank")
    assert [table.numbers(name)[0] for name in ("t", "T", "tank")] == [0, 300, 293.15]


def test_a_workbook_gives_the_sheet_that_has_the_columns(tmp_path):
    rows = [["Shot 3"], [], ["Time [ms]", "x", "φ"], [500, "1200.5", 10], ["# lost"], [1250, -3]]
    path = workbook(tmp_path / "a.xlsx", notes=[["t"]], shot=rows, nodes=[["node"], [1000.0]])
    np.testing.assert_array_equal(shot(read_table(path, SHOT)), EXPECTED)
    assert read_table(path, NODES).texts("node") == ["1000"]
    with pytest.raises(InputError, match="sheets 'a' and 'b' both"):
        read_table(workbook(path, a=rows, b=rows), SHOT)
    with pytest.raises(InputError, match=r"row 2, column 'x'.*no saved value"):
        read_table(workbook(path, a=[["t", "x"], [1, "=A2"]]), SHOT)


def test_sizes_past_the_limits_are_refused(tmp_path, read):
    path = tmp_path / "large"
    with path.open("wb") as file:
        file.truncate(129 * 2**20)
    with pytest.raises(InputError, match="limit of 128 MiB"):
        read_table(path, SHOT)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(129 * 2**20))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(path, SHOT)
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        read("t,x\n" + "1\n" * 5_000_001)


def test_a_large_network_is_read(read):
    rows = "".join(f"n{i},{i},0.5\n" for i in range(100_000))
    table = read("node,area,emittance\n" + rows, NODES)
    np.testing.assert_array_equal(table.numbers("area"), np.arange(100_000))


names = st.text("abc é,;\"'<&Я|1", min_size=1, max_size=6).map(lambda text: f"n{text}".strip())
values = st.none() | st.floats(allow_nan=False, allow_infinity=False)


@quick
@given(
    rows=st.lists(st.tuples(names, values, values), max_size=5),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", " ."]),
    order=st.permutations(range(3)),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    above=st.lists(st.sampled_from(["", "Node table", "# node, area", "by: A, B"]), max_size=3),
)
def test_what_is_written_is_read_back(read, rows, dialect, order, newline, encoding, above):
    separator, mark = dialect

    def cell(value):
        if isinstance(value, str):
            return '"' + value.replace('"', '""') + '"'
        return "-" * (separator == " ") if value is None else repr(value).replace(".", mark)

    table = [("NODE", "Area [m²]", "emittance"), *rows]
    lines = above + [separator.join(cell(row[i]) for i in order) for row in table]
    found = read((newline.join(lines) + newline).encode(encoding), NODES)
    assert found.texts("node") == [row[0] for row in rows]
    for i, name in [(1, "area"), (2, "emittance")]:
        np.testing.assert_array_equal(found.numbers(name), np.array([r[i] for r in rows], float))


@quick
@given(st.binary(max_size=40) | st.text('019.,;\t\n\r "#-e%[]()xm°', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(read, tail):
    for head in [b"", b"t,x\n", b"t;x", b"t x\n1 "]:
        try:
            table = read(head + tail)
        except InputError as error:
            assert "data.csv" in str(error)
        else:
            assert np.isfinite(table.numbers("t")).all()


@pytest.mark.parametrize(
    ("content", "doubted"),
    [
        ("t,x\n1,1.000\n", False),
        ("t x\n1 1.000\n", False),
        ("t;x\n0.5;1.000\n", False),
        ("t\tx\n0.5\t1.000\n", False),
        ("t\tx\n1\t1.000\n", True),
    ],
)
def test_a_point_before_three_digits_is_a_decimal_point(read, caplog, content, doubted):
    assert read(content).numbers("x")[0] == 1
    assert ("row 2, column 'x': '1.000' was read as a decimal" in caplog.text) == doubted


def test_a_function_says_how_to_read_further_columns(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text("t [ms],L1,T1,Z1\n5,box,2.5,?!\n")

    def column(header):
        return None if header == "Z1" else Column(header.lower(), text=header == "L1")

    table = read_table(path, [Column("t", unit="s")], column)
    assert table.others == ("l1", "t1")
    assert (table.texts("l1"), table.numbers("t1")) == (["box"], [2.5])
    assert (table.unit("t"), table.unit("t1")) == ("ms", None)


def test_text_under_no_header_is_not_skipped_in_silence(tmp_path, caplog):
    path = tmp_path / "links.csv"
    path.write_text("g\t\n1\t# checked\n2\tradiation\n")
    read_table(path, [Column("g")], "refuse")
    assert "row 3: cell 2 ('radiation') has no header, and was skipped" in caplog.text
