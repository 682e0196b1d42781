import re
from typing import Literal

import pytest
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from metaopt import InputError
from metaopt.cases import Case


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Range(Strict):
    min: float
    max: float

    @model_validator(mode="after")
    def ordered(self):
        if self.min > self.max:
            raise ValueError("min is above max")
        return self


class Link(Strict):
    source: str = Field(alias="from")


class Keys(Strict):
    mass: PositiveFloat = 1.0
    units: Literal["si", "imperial"] = "si"
    knots: dict[str, float | list[float | Range] | Range] = Field(default_factory=dict)
    sigma: dict[Literal["x", "phi"], float] = Field(default_factory=dict)
    links: list[Link] | None = None


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "case.toml"
        path.write_bytes(text.encode(encoding))
        return Case.read(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_case_files_from_windows_editors(read, encoding):
    text = 'format = 1\r\nproblem = "p"  # 20 °C\r\nname = "Süd"\r\n[run]\r\nseed = 1\r\n\x1a'
    case = read(text, encoding)
    assert (case.problem, case.data, case.run) == ("p", {"name": "Süd"}, {"seed": 1})


@pytest.mark.parametrize(
    "written", ['"data/table.csv"', r"'data\table.csv'", r'"data\table.csv"', r"'.\Data\TABLE.CSV'"]
)
def test_paths_from_windows(read, tmp_path, written):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "table.csv").touch()
    case = read(f'problem = "p"\nfile = {written}')
    assert case.file(case.data["file"], "file").samefile(tmp_path / "data" / "table.csv")
    assert len(case.inputs) == 2
    with pytest.raises(InputError, match=r"file: there is no file .*did you mean 'table\.csv'"):
        case.file("data/tabel.csv", "file")
    for name in ("", "data", "a\0b", "a" * 5000):
        with pytest.raises(InputError, match="there is no file"):
            case.file(name, "file")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mas = 1", "unknown key 'mas'; did you mean 'mass'?"),
        ("mass = -1", "mass: should be greater than 0, got -1"),
        ('mass = "heavy"', "mass: expected a number, got 'heavy'"),
        ("mass = true", "mass: expected a number, not true or false"),
        ("mass = inf", "mass: should be a finite number"),
        ("knots.a = [1, nan]", "knots.a[1]: nan is not a number"),
        ("knots.a = [1, true]", "knots.a[1]: expected a number, not true"),
        ('units = "imperal"', "units: unknown value 'imperal'; did you mean 'imperial'?"),
        ("knots.a = { min = 1, mx = 2 }", "knots.a: unknown key 'mx'; did you mean 'max'?"),
        ("knots.a = [1, { min = 1, mx = 2 }]", "knots.a[1]: unknown key 'mx'; did you mean 'max'?"),
        ("knots.a = { min = 1 }", "knots.a.max: this is required"),
        ("knots.a = { min = 3, max = 2 }", "knots.a: min is above max"),
        ('knots.a = "x"', "knots.a: expected a number or a list or a table, got 'x'"),
        ("sigma = { ph = 1 }", "sigma: unknown key 'ph'; did you mean 'phi'?"),
        ('[[links]]\nform = "a"', "links[0]: unknown key 'form'; did you mean 'from'?"),
        ("format = 2", "format: this metaopt reads 1, not 2; upgrade metaopt"),
        ("run = 2", "run: expected a table"),
        ("\nmass = 1,5", "line 3: not valid TOML"),
        ("mass = 1,5", "decimal point: mass = 1,5"),
        ("mass = .5", "a digit on each side"),
        ("units = si", "text needs quotation marks"),
        ("units = “si”", "straight quotation marks"),
        (r'file = "C:\shots\1.csv"', "forward slashes"),
        ("mass = 1\nmass = 2", "given twice"),
        ("knots.a = [1,\n", "line 2: not valid TOML"),
        ("a = " + "[" * 3000, "too deeply nested"),
    ],
    ids=lambda text: text[:30],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=r"case\.toml.*" + re.escape(message)):
        read(f'problem = "p"\n{text}').parse(Keys)


def test_the_problem_must_be_named_and_known(read):
    with pytest.raises(InputError, match="found 'Problem'"):
        read('Problem = "p"')
    with pytest.raises(InputError, match=r"case\.toml: unknown problem 'p'"):
        read('problem = "p"').study()
    with pytest.raises(InputError, match="limit of 4 MiB"):
        read("#" * 5_000_000)
