import datetime
import re

import numpy as np
import pandas as pd
import pytest

import smfe_ocp as smfe

DAYS = pd.date_range("2020-03-11", periods=4, name="date")
COUNTS = [5.0, 1200.0, np.nan, 0.0]
FORMS = {
    "clean": "date,cases\n2020-03-11,5\n2020-03-12,1200\n2020-03-13,\n2020-03-14,0\n",
    "newest first": "cases,date\n0,14/03/2020\nNA,13/03/2020\n1200,12/03/2020\n5,11/03/2020\n",
    "month first": 'date,cases\n3/11/20,5\n3/12/20,"1,200"\n3/13/20,X\n3/14/20,0\n',
    "german": "Fälle je Tag\n\nDatum;cases\n11.03.2020;5\n12.03.2020;1200\n13.03.2020;-\n14.03.2020;0\n\nQuelle: Amt\n",
    "times": "date\tcases\n2020-03-11T18:00:00\t5\n2020-03-12T17:00:00\t1200\n"
    "2020-03-13T17:00:00\t\n2020-03-14T17:00:00\t0",
    "a total and another table": "date,cases\n11Mar2020,5\n12Mar2020,1200\n13Mar2020,\n14Mar2020,0\n"
    "Total,1205\n\nage,n\n1,2\n",
    "wide": "what,2020-03-11,2020-03-12,2020-03-13,2020-03-14\ncases,5,1200,,0\ndeaths,0,1,1,0\n",
}


@pytest.mark.filterwarnings("ignore:.*another table")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(read, form):
    series = read(FORMS[form], "cases")
    assert list(series.index) == list(DAYS)
    np.testing.assert_array_equal(series, COUNTS)


def test_a_workbook_with_date_cells(tmp_path):
    pd.Series(COUNTS, DAYS, name="cases").to_excel(tmp_path / "counts.xlsx", startrow=2)
    series = smfe.read_series(tmp_path / "counts.xlsx")
    assert list(series.index) == list(DAYS)
    np.testing.assert_array_equal(series, COUNTS)


def test_day_and_month_are_never_guessed(read):
    text = "date,cases\n01/02/2020,1\n02/02/2020,2\n"
    with pytest.raises(smfe.InputError, match="dmy"):
        read(text)
    assert [read(text, date_order=order).index[0].month for order in ("dmy", "mdy")] == [2, 1]


def test_a_week_is_dated_by_its_last_day(read):
    assert read("week,n\n2020-W53,1\n2021-W01,2\n").index[0].date() == datetime.date(2021, 1, 3)
    assert read("YEAR,WEEK,n\n2014,53,1\n2015,1,2\n").index[0].date() == datetime.date(2015, 1, 3)


def test_rows_are_picked_or_summed_but_a_total_is_never_added(read):
    parts = "".join(f"2020-01-0{day},NA,{day}\n2020-01-0{day},south,10\n" for day in range(1, 7))
    totals = "".join(f"2020-01-0{day},country,{day + 10}\n" for day in range(1, 7))
    assert read("date,region,n\n" + parts, where={"region": "NA"}).sum() == 21
    assert read("date,region,n\n" + parts + "2020-01-06,south,-1\n", summed=True).sum() == 80
    with pytest.raises(smfe.InputError, match="'country' is the total"):
        read("date,region,n\n" + parts + totals, summed=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,a,b\n2020-01-01,1,2\n", {"column": "c"}, "the columns are date, a, b"),
        ("date,land,n\n2020-01-01,Italy,1\n", {"where": {"land": "Itly"}}, "the values there are Italy"),
        ("date,land,n\n2020-01-01,Italy,1\n2020-01-01,Spain,2\n", {}, "differ in land"),
        ("date,n\n2020-01-01,1\n2020-01-01,1\n", {"summed": True}, "line 3"),
        ("date,n\n2020-01-01,1\n2020-01-02,many\n2020-01-03,1\n", {}, "line 3"),
        ("date,n\n2020-01-01,1\n2020-02-30,2\n2020-03-03,1\n", {}, "line 3"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(read, text, options, message):
    with pytest.raises(smfe.InputError, match=re.escape(message)):
        read(text, **options)


def test_the_first_counts_may_be_missing(tmp_path):
    (tmp_path / "counts.csv").write_text("date,cases\n2020-03-01,\n2020-03-02,\n2020-03-03,8\n2020-03-04,13\n")
    counts = smfe.read_series(tmp_path / "counts.csv")
    assert counts.isna().tolist() == [True, True, False, False]
    assert counts.dropna().tolist() == [8, 13]
