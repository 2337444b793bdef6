"""Workbooks and Parquet files as their programs write them."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from cvxrisk import DataError, DataWarning, read_holdings
from cvxrisk.prices import limits

ROWS = [["Date", "A"], [datetime(2024, 1, 15), 10.5], [datetime(2024, 1, 16), 11.125]]
TABLE = {"A": {"2024-01-15": 10.5, "2024-01-16": 11.125}}


def xlsx(rows, style="General"):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = style
    book.save(saved)
    return saved.getvalue()


def zipped(parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


@pytest.mark.parametrize("style", ["0.00_%", '0.00"%"', r"0.00\%"])
def test_a_percent_sign_that_does_not_scale(read, contents, style):
    assert contents(read(xlsx(ROWS, style))) == TABLE


def test_strict_open_xml(read, contents):
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    with zipfile.ZipFile(io.BytesIO(xlsx(ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for path in (b"spreadsheetml/2006/main", b"officeDocument/2006/relationships"):
        new = strict + path.replace(b"2006/", b"")
        parts = {name: part.replace(usual + path, new) for name, part in parts.items()}
    assert contents(read(zipped(parts))) == TABLE


def test_old_excel(read, write, contents):
    xlwt = pytest.importorskip("xlwt")
    book, saved = xlwt.Workbook(), io.BytesIO()
    tables = {"Prices": ROWS, "Weights": [["Symbol", "Weight"], [7203, 0.25], ["B", 0.75]]}
    for title, rows in tables.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                style = "YYYY-MM-DD" if isinstance(value, datetime) else "General"
                sheet.write(r + 2, c + 1, value, xlwt.easyxf(num_format_str=style))
    book.save(saved)
    assert contents(read(saved.getvalue())) == TABLE
    holdings = read_holdings(write(saved.getvalue()), sheet="weights")
    assert holdings["weight"].to_dict() == {"7203": 0.25, "B": 0.75}


def test_open_document(read, contents):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    day = '<table:table-cell office:value-type="date" office:date-value="{:%Y-%m-%d}"/>'
    rows = [text.format("Date") + text.format("A")]
    rows += [day.format(date) + number.format(price) for date, price in ROWS[1:]]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    sheet = f'<table:table table:name="S">{body}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:body>{sheet}</office:body>",
    }
    assert contents(read(zipped(parts))) == TABLE


def test_formulas_without_a_stored_value_are_named(read):
    with pytest.warns(DataWarning, match="formulas in B4 have no stored value"):
        read(xlsx([*ROWS, [datetime(2024, 1, 17), "=B3*1.01"]]))
    with pytest.raises(DataError, match="formulas in B2, B3 have no stored value"):
        read(xlsx([ROWS[0], *([day, "=1+1"] for day, _ in ROWS[1:])]))


def test_too_many_cells_are_refused_before_any_is_parsed(read, monkeypatch):
    content = xlsx(ROWS)
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 5)
    monkeypatch.delattr("openpyxl.worksheet._read_only.ReadOnlyWorksheet.iter_rows")
    with pytest.raises(DataError, match="the limit is 5 cells"):
        read(content)


@pytest.mark.parametrize(
    ("frequency", "ends"),
    [
        ("D", ["2020-01-01", "2020-01-02"]),
        ("W-FRI", ["2020-01-03", "2020-01-10"]),
        ("M", ["2020-01-31", "2020-02-29"]),
        ("Q", ["2020-03-31", "2020-06-30"]),
        ("Y", ["2020-12-31", "2021-12-31"]),
    ],
)
def test_periods_in_parquet_are_dated_by_their_last_day(read, contents, frequency, ends):
    table = pd.DataFrame(
        {"A": [1.5, 2.5]}, pd.period_range("2020-01-01", periods=2, freq=frequency)
    )
    assert contents(read(table.to_parquet())) == {"A": dict(zip(ends, [1.5, 2.5], strict=True))}


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Los_Angeles", "+05:30", "UTC"])
def test_zones_in_parquet(read, contents, zone):
    table = pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("Date").tz_localize(zone)
    assert contents(read(table.to_parquet())) == TABLE
