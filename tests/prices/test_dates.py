from datetime import date

import pandas as pd
import pytest

from cvxrisk import DataError, DataWarning
from cvxrisk.prices.calendars.dates import as_window


def column(dates, heading="Date"):
    return f"{heading};A\n" + "".join(f"{day};{10.5 + i}\n" for i, day in enumerate(dates))


@pytest.mark.parametrize(
    "spelling",
    [
        *["2024-03-15", "2024/3/15", "2024.03.15", "2024. 3. 15.", "20240315", "20240315.0"],
        *["15/03/2024", "3/15/2024", "15.03.2024", "15-03-2024", "15032024", "3/15/24"],
        *["15 Mar 2024", "15-MAR-24", "15MAR2024", "Mar 15, 2024", "Friday, March 15th, 2024"],
        *["15. März 2024", "15 mars 2024", "15 de marzo de 2024", "15 марта 2024", "2024-Mar-15"],
        *["2024年3月15日", "2024년 3월 15일", "45366", "45366.75", "1710460800", "1710460800000"],
        *["2024-03-15 00:00:00+09:00", "2024-03-15T23:30:00.000-05:00", "2024-03-15T00:00:00Z"],
        *["3/15/2024 4:00:00 PM", "Fri Mar 15 16:00:00 EDT 2024", "15/03/2024 17.30.00"],
        *["Fri Mar 15 2024 00:00:00 GMT+0100 (Central European Time)", "20240315T160000"],
        *["2024-03-09/2024-03-15", "2024-3-15"],
    ],
)
def test_spellings(read, spelling):
    assert read(column([spelling])).index.tolist() == [pd.Timestamp("2024-03-15")]


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m"])
def test_months_are_dated_by_their_last_day(read, form):
    months = pd.date_range("1999-11-30", periods=5, freq="ME")
    assert read(column(months.strftime(form), "")).index.tolist() == months.tolist()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d"])
@pytest.mark.parametrize("step", ["B", "W-FRI", "MS", "BMS", "ME"])
def test_the_whole_column_settles_the_order(read, form, step):
    dates = pd.date_range("2009-01-01", periods=30, freq=step)
    try:
        found = read(column(dates.strftime(form))).index
    except DataError as error:
        assert (form, step) == ("%y/%m/%d", "MS"), error  # noqa: PT017
    else:
        assert found.tolist() == dates.tolist()


def test_a_true_ambiguity_is_refused_until_settled(read):
    text = column(["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(DataError, match=r"line 2: '01/02/2024' is ambiguous.*--day-first"):
        read(text)
    assert read(text, day_first=True).index[-1] == pd.Timestamp("2024-04-01")
    assert read(text, day_first=False).index[-1] == pd.Timestamp("2024-01-04")


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (["13/01/2024", "01/14/2024"], {}, "line 2.*day first.*line 3.*month first"),
        (["2023-02-28", "2023-02-29"], {}, "line 3: '2023-02-29' is not a possible date"),
        (["01/12/2024", "01/13/2024"], {"day_first": True}, "line 3.*with the day first"),
        (["Jan 15", "Jan 16", "Jan 17"], {}, "lacks a day or a year"),
        (["2024-11-01", "2024-12-01", "15/01/2024", "16/01/2024"], {}, "swapped day and month"),
    ],
)
def test_bad_dates(read, dates, options, message):
    with pytest.raises(DataError, match=message):
        read(column(dates), **options)


def test_local_midnights_saved_as_utc_are_noticed(read):
    stamps = pd.bdate_range("2024-01-08", periods=10, tz="Europe/Madrid").tz_convert("UTC")
    with pytest.warns(DataWarning, match="a day before the local date"):
        read(column(stamps))


def test_a_mistyped_year_is_noticed(read):
    dates = pd.bdate_range("2024-01-01", periods=20).strftime("%Y-%m-%d").tolist()
    dates[5] = "2042-01-08"
    with pytest.warns(DataWarning, match="line 8: 2024-01-09 follows 2042-01-08"):
        read(column(dates))


def test_whole_prices_are_not_taken_for_serial_dates(read):
    table = read("A,Date\n45366,2024-01-15\n45367,2024-01-16\n")
    assert table["A"].tolist() == [45366, 45367]
    with pytest.raises(DataError, match="no column of dates"):
        read("A,B\n45366,1.5\n45367,2.5\n")


def test_windows_include_all_of_their_last_period():
    assert as_window("2020", "2020-02") == (pd.Timestamp("2020-01-01"), pd.Timestamp("2020-02-29"))
    assert as_window(date(2020, 5, 4), None) == (pd.Timestamp("2020-05-04"), None)
    for start, end in [("01/02/2020", None), ("2021", "2020"), (None, "2020-02-30"), ("", None)]:
        with pytest.raises(DataError, match=r"not a date|is after"):
            as_window(start, end)
