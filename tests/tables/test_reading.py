import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesens as be
from bayesens.tables import files, headers
from bayesens.tables.reading import Dialect, read_table

ROWS = [["name", "code", "x"], ["Zoë", "06", "1.25"], ["a, b", "US", "-Inf"], ["c", "11", "NA"]]


def text(delimiter=",", end="\n", rows=ROWS):
    quoted = [[f'"{cell}"' if delimiter in cell else cell for cell in row] for row in rows]
    return "".join(delimiter.join(row) + end for row in quoted)


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


NUMBERED = [[str(number), *row] for number, row in enumerate(ROWS)]
TYPED = pd.DataFrame(ROWS[1:], columns=ROWS[0]).assign(x=[1.25, -np.inf, np.nan])
FORMS = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text("\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "old mac": text(end="\r"),
    "no last newline": text().rstrip(),
    "semicolons and decimal commas": text(";").replace("1.25", "1,25"),
    "quoted decimal comma": text().replace("1.25", '"1,25"'),
    "pipes": text("|"),
    "spaces after commas": text().replace(",", ", ").replace("a,  b", "a, b"),
    "title": "Weekly report\n\n" + text(),
    "padded title": "Weekly report,,\n,,\n" + text(),
    "title with commas": "Report, by us, today\n" + text(),
    "comment": "# made, by, R\n" + text(),
    "separator line": "sep=;\n" + text(";"),
    "blank rows": "\n" + text(end="\n\n") + ",,\n",
    "empty columns": text(end=",,\n"),
    "untidy header": text().replace("name,code,x", " Name ,CODE,\xa0X"),
    "header repeated": text(rows=[*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "write.csv": text(rows=[['""', *ROWS[0]], *NUMBERED[1:]]),
    "write.table": text("\t", rows=[ROWS[0], *NUMBERED[1:]]),
    "excel's quoted code": text().replace("06", '="06"'),
    "unicode minus": text().replace("-Inf", "\u2212Inf"),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "fluview's zip": zipped(WHO_NREVSS="a,b\n1,2\n", ILINet=text()),
    "parquet": TYPED.to_parquet(),
    "xlsx": workbook([["Title"], [], ROWS[0], ["Zoë", "06", 1.25], *ROWS[2:]]),
    "frame": TYPED,
}


def opened(content, **dialect):
    content = content.encode() if isinstance(content, str) else content
    return read_table(content, name="t.csv", dialect=Dialect(**dialect))


def check(table):
    assert [name.lower() for name in table.columns] == ROWS[0]
    assert list(table.text(table.require("name"))) == ["Zoë", "a, b", "c"]
    assert list(table.values(table.require("code"))) == ["06", "US", "11"]
    np.testing.assert_array_equal(table.numbers(table.require("x")), [1.25, -np.inf, np.nan])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(form):
    check(opened(FORMS[form]))


def test_a_code_page_is_assumed_aloud_or_named():
    with pytest.warns(be.BayesensWarning, match=r"line 2.*Windows-1252.*--encoding"):
        check(opened(text().encode("cp1252")))
    assert opened("a,b\nЖ,1\n".encode("cp1251"), encoding="cp1251").text("a")[0] == "Ж"


@pytest.mark.parametrize(
    ("below", "message"), [("Source: us\n", "line 5.*note"), ("Total,,3\n", "line 5.*totals")]
)
def test_what_stands_below_the_table_is_left_out_aloud(below, message):
    with pytest.warns(be.BayesensWarning, match=message):
        check(opened(text() + below))


def test_a_file_cut_short_draws_a_warning():
    with pytest.warns(be.BayesensWarning, match="line 3: has fewer cells"):
        assert np.isnan(opened("a,b,c\n1,2,3\n4,5").numbers("c")[1])


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("a,x\nb,1\nc,oops\n", 3),
        ("Title\n\na,x\nb,1\n\n\nc,oops\n", 7),
        ('a,x\n"two\nlines",1\nc,oops\n', 4),
        ("a,x\r\nb,1\r\nc,oops", 3),
    ],
)
def test_an_error_names_the_line_in_the_file(content, line):
    with pytest.raises(be.BayesensError, match=f"t.csv, line {line}, column 'x': 'oops' is not"):
        opened(content).numbers("x")


@pytest.mark.parametrize(
    ("content", "dialect", "expected"),
    [
        ("a;x\n0,5;1,234\n", {}, 1.234),
        ("a;x\n0,5;1.234\n", {}, 1234),
        ("a;x\n0.5;1,234\n", {}, 1234),
        ("a;x\n1;1.234,5\n", {}, 1234.5),
        ('a,x\n1,"1,234,567"\n', {}, 1234567),
        ("a,x\n1,1.234\n", {}, 1.234),
        ("a\tx\n1\t1.234\n", {}, 1.234),
        ("a;x\n1;1 234\n", {}, 1234),
        ("a;x\n1;1,234\n", {"decimal": ","}, 1.234),
        ("a;x\n1;1,234\n", {"decimal": "."}, 1234),
        ("x\n1,5\n2,25\n", {}, 1.5),
    ],
)
def test_decimal_marks(content, dialect, expected):
    assert opened(content, **dialect).numbers("x")[0] == expected


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_an_ambiguous_number_names_the_option(cell):
    with pytest.raises(be.BayesensError, match=r"line 2, column 'x'.*--decimal"):
        opened(f"a;x\n1;{cell}\n").values("x")


@pytest.mark.parametrize(
    "spelling",
    [
        *("2016-12-17", "2016/12/17", "20161217", "17/12/2016", "12/17/2016", "12/17/16"),
        *("17.12.2016", "17 Dec 2016", "17-Dec-16", "Saturday December 17th 2016", "42721"),
        *("2016-12-17 00:00:00", "2016-12-17T00:00:00Z", "12/17/2016 12:00:00 AM"),
    ],
)
def test_spellings_of_a_date(spelling):
    assert opened(f"date,x\n{spelling},1\n").dates("date")[0] == np.datetime64("2016-12-17")


def test_day_and_month_are_settled_by_other_rows_or_by_the_option():
    with pytest.raises(be.BayesensError, match=r"2016-01-02 or 2016-02-01.*--date-order"):
        opened("d,x\n01/02/2016,1\n").dates("d")
    assert str(opened("d,x\n01/02/2016,1\n", date_order="mdy").dates("d")[0]) == "2016-01-02"
    assert str(opened("d,x\n01/02/2016,1\n15/02/2016,1\n").dates("d")[0]) == "2016-02-01"
    with pytest.raises(be.BayesensError, match=r"line 3.*like those above"):
        opened("d,x\n15/02/2016,1\n02/15/2016,1\n").dates("d")


def test_a_workbook_s_dates():
    table = opened(workbook([["d", "x"], [datetime.datetime(2016, 1, 2), 1]]))
    assert str(table.dates("d")[0]) == "2016-01-02"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("a,a\n1,2\n", "two columns named 'a'"),
        ("a,b\n1,2\n1,2\n3,4,5\n", "line 4: has 3 cells"),
        ('a,b\n1,2\n3,"4\n5,6\n7,8\n', "line 3.*never closed"),
        ("<!DOCTYPE html><html>", "web page"),
        ('{"result": -2, "message": "no results"}', "no results"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
        (b"\xd0\xcf\x11\xe0....", "old or encrypted"),
        (FORMS["gzip"][:-12], "damaged"),
        (FORMS["parquet"][:-12], "damaged"),
        (FORMS["xlsx"][:-40], "damaged"),
        (zipped(a="x", b="y"), "unpack"),
    ],
    ids=range(14),
)
def test_what_is_not_a_table_is_refused(content, message):
    with pytest.raises(be.BayesensError, match=message):
        opened(content)


def test_limits_are_enforced_before_the_work(monkeypatch, tmp_path):
    with pytest.raises(be.BayesensError, match="5,000 columns"):
        opened("a," * 6000 + "b\n" + "1," * 6000 + "2\n")
    monkeypatch.setattr(headers, "MAX_ROWS", 10)
    with pytest.raises(be.BayesensError, match="more than 10 rows"):
        opened("a,b\n" + "1,2\n" * 20)
    with (tmp_path / "sparse.csv").open("wb") as stream:
        stream.truncate(files.MAX_BYTES + 1)
    with pytest.raises(be.BayesensError, match="1 GiB"):
        read_table(tmp_path / "sparse.csv")
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(be.BayesensError, match="the limit"):
        opened(gzip.compress(b"a" * 5000))


@pytest.mark.filterwarnings("ignore::bayesens.errors.BayesensWarning")
def test_damage_anywhere_gives_a_table_or_a_clear_error():
    generator, read = np.random.default_rng(0), 0
    for content in FORMS.values():
        if isinstance(content, pd.DataFrame):
            continue
        for _ in range(12):
            damaged = bytearray(content.encode() if isinstance(content, str) else content)
            for place in generator.integers(len(damaged), size=2):
                damaged[place] = generator.choice(list(b'",;\n\t 0\xff'))
            try:
                table = opened(bytes(damaged))
                read += all(len(table.values(name)) == len(table) for name in table.columns)
            except be.BayesensError:
                pass
    assert read > 100
