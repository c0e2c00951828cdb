"""Counts as agencies publish them: the periods that labels name, codes, and what does not add up."""

import re

import numpy as np
import pandas as pd
import pytest
from support import COUNTS

import smfe_ocp as smfe

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error::smfe_ocp.InputWarning")


def days(series):
    return series.index.strftime("%Y-%m-%d").tolist()


def table(header, labels):
    return f"{header},cases\n" + "".join(f"{label},{i + 10}\n" for i, label in enumerate(labels))


def test_a_week_53_shows_the_calendar():
    series = smfe.read_series(COUNTS / "iso-weeks.csv")
    assert days(series) == ["2015-12-27", "2016-01-03", "2016-01-10", "2016-01-17"]
    assert series.tolist() == [30, 41, 55, 70]


@pytest.mark.parametrize(
    ("header", "labels", "options", "first"),
    [
        ("week", ["2015-42", "2015-53"], {}, "2015-10-18"),
        ("period", ["201542", "201553"], {}, "2015-10-18"),
        ("period", ["201442", "201453"], {}, "2014-10-18"),
        ("year,week", ["2021,1", "2021,2"], {"weeks": "iso"}, "2021-01-10"),
        ("year,week", ["2021,1", "2021,2"], {"weeks": "mmwr"}, "2021-01-09"),
        ("MMWR year,MMWR week", ["2021,1", "2021,2"], {}, "2021-01-09"),
        ("REGION TYPE,YEAR,WEEK", ["National,2021,1", "National,2021,2"], {}, "2021-01-09"),
        ("Meldewoche", ["2021-02", "2021-03"], {}, "2021-01-17"),
        ("month", ["2021-02", "2021-03"], {}, "2021-02-28"),
        ("period", ["Feb 2020", "Mar 2020"], {}, "2020-02-29"),
        ("year,month", ["2021,February", "2021,March"], {}, "2021-02-28"),
        ("year,month,day", ["2021,2,3", "2021,2,4"], {}, "2021-02-03"),
        ("month", ["2021-02-01", "2021-03-01", "2021-04-01"], {}, "2021-02-28"),
        ("week_start", ["2021-01-04", "2021-01-11"], {}, "2021-01-10"),
        ("Week commencing", ["2021-01-04", "2021-01-11"], {}, "2021-01-10"),
        ("week_start", ["2021-01-04", "2021-01-11"], {"dated": "end"}, "2021-01-04"),
        ("date", ["2021-01-04", "2021-01-11"], {"dated": "start"}, "2021-01-10"),
        ("date", ["2021-01-04", "2021-01-18", "2021-02-01"], {"dated": "start"}, "2021-01-17"),
        ("week_ending", ["2021-01-04", "2021-01-11"], {}, "2021-01-04"),
        ("start_date,end_date", ["2021-01-04,2021-01-06", "2021-01-07,2021-01-20"], {}, "2021-01-06"),
        ("period", ["2021-01-04/2021-01-10", "2021-01-11/2021-01-17"], {}, "2021-01-10"),
    ],
)
def test_a_period_is_dated_by_its_last_day(read, header, labels, options, first):
    series = read(table(header, labels), **options)
    assert (days(series)[0], len(series)) == (first, len(labels))


@pytest.mark.parametrize(
    ("header", "labels", "first", "option"),
    [
        ("year,week", ["2021,1", "2021,2"], "2021-01-09", "--weeks"),
        ("period", ["2021-12", "2021-13"], "2021-03-28", "--weeks"),
        ("date", ["2021-02-01", "2021-03-01", "2021-04-01"], "2021-02-01", "--dated"),
        ("week", ["2021-01-04", "2021-01-11"], "2021-01-04", "--dated"),
    ],
)
def test_a_doubtful_reading_names_its_option(read, header, labels, first, option):
    with pytest.warns(smfe.InputWarning, match=option):
        assert days(read(table(header, labels)))[0] == first


def test_periods_of_pandas_keep_their_meaning():
    months = pd.Series([1.0, 2.0], pd.period_range("2021-02", periods=2, freq="M"))
    assert days(smfe.read_series(months)) == ["2021-02-28", "2021-03-31"]


def test_only_the_latest_vintage_counts(read):
    with pytest.warns(smfe.InputWarning, match="as_of"):
        assert smfe.read_series(COUNTS / "vintages.csv", summed=True).tolist() == [53, 80, 77]
    assert smfe.read_series(COUNTS / "vintages.csv", where={"as_of": "2021-01-18"}).tolist() == [52, 61]
    regions = "date,region,issue,n\n2021-01-09,a,1,4\n2021-01-09,a,2,5\n2021-01-09,b,1,70\n"
    with pytest.warns(smfe.InputWarning, match="issue"):
        assert read(regions, "n", summed=True).tolist() == [75]


def test_indicators_are_picked_and_never_added():
    with pytest.raises(smfe.InputError, match="indicator"):
        smfe.read_series(COUNTS / "indicators.csv", summed=True)
    assert smfe.read_series(COUNTS / "indicators.csv", where={"indicator": "detections"}).tolist() == [12, 30]


def test_codes_and_suppressed_counts_are_missing():
    with pytest.warns(smfe.InputWarning) as caught:
        series = smfe.read_series(COUNTS / "suppressed.csv")
    np.testing.assert_array_equal(series, [NAN, NAN, 7, NAN, 12, 15])
    assert ["-99 is a code" in str(caught[0].message), "<5 is a suppressed" in str(caught[1].message)] == [True, True]


@pytest.mark.parametrize("code", ["*", "..", "-999", "-9999", "99999", "≤4", "1-4", "suppressed", "[c]"])
def test_other_codes(read, code):
    with pytest.warns(smfe.InputWarning, match="line 3"):
        series = read(f"date,n\n2021-01-04,3\n2021-01-05,{code}\n2021-01-06,9\n")
    np.testing.assert_array_equal(series, [3, NAN, 9])


def test_a_correction_is_no_code(read):
    assert read("date,n\n2021-01-04,300\n2021-01-05,-148\n2021-01-06,999\n").tolist() == [300, -148, 999]


def test_a_sum_with_a_withheld_part_is_missing(read):
    text = "date,region,n\n2021-01-04,a,30\n2021-01-04,b,-99\n2021-01-05,a,40\n2021-01-05,b,7\n"
    with pytest.warns(smfe.InputWarning, match="code"):
        np.testing.assert_array_equal(read(text, summed=True), [NAN, 47])


def test_a_line_list_is_counted_by_date():
    with pytest.warns(smfe.InputWarning, match="line 5: the case has no date"):
        series = smfe.read_series(COUNTS / "line-list.csv", time="onset")
    assert (days(series)[0], series.tolist()) == ("2021-01-05", [2, 0, 0, 2, 1])


@pytest.mark.parametrize(
    ("gaps", "counts"),
    [(None, [3, NAN, 9, 4]), ("missing", [3, NAN, NAN, 9, 4]), ("zero", [3, 0, 0, 9, 4]), ("accumulated", [3, 9, 4])],
)
def test_what_a_gap_becomes(read, gaps, counts):
    text = "date,n\n2021-01-04,3\n2021-01-05,\n2021-01-07,9\n2021-01-08,4\n"
    np.testing.assert_array_equal(read(text, gaps=gaps), counts)


def test_absent_months_are_filled_in_as_months(read):
    series = read(table("month", ["2021-01", "2021-04", "2021-05"]), gaps="zero")
    assert days(series) == ["2021-01-31", "2021-02-28", "2021-03-31", "2021-04-30", "2021-05-31"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("period", ["2021-02", "2021-03"]), {}, "could be a month or a week"),
        (table("month", ["2021-12", "2021-13"]), {}, "line 3: 2021 has no month 13"),
        (table("year,week", ["2015,52", "2015,53"]), {"weeks": "mmwr"}, "line 3: 2015 has no week 53 in the MMWR"),
        (table("week", ["2021-W01", "2021-01-17"]), {}, "line 3"),
        (table("from,to", ["2021-01-09,2021-01-04"]), {}, "before it begins"),
        (table("date", ["2021-01-04"]), {"gaps": "skip"}, "gaps: must be one of"),
        (table("date", ["2021-01-04"]), {"dated": "middle"}, "dated: must be one of"),
        (table("date", ["1021-01-03", "2021-01-04", "2021-01-05", "2021-01-06"]), {"gaps": "zero"}, "limit of 40000"),
        ("id,onset\n1,2021-01-04\n2,1021-01-05\n", {}, "limit of 40000"),
        ("id,onset,died\n1,2021-01-04,2021-01-20\n2,2021-01-04,2021-01-22\n", {}, "--time"),
        ("date,age,rate\n2021-01-04,young,1.5\n2021-01-04,old,2.5\n", {"summed": True}, "'rate' is a rate"),
        ("date,kind,n\n2021-01-04,cases,15\n2021-01-04,deaths,2\n", {"summed": True}, "differ in kind"),
        ("date,on,n\n2021-01-04,2021-01-05,15\n2021-01-04,2021-01-06,17\n", {"summed": True}, "vintages"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, text, options, message):
    with pytest.raises(smfe.InputError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize("title", ["week_start", "onset", "Meldedatum"])
def test_a_spreadsheets_numbers_for_days_are_no_plain_times(title):
    with pytest.raises(smfe.InputError, match="44200 is a spreadsheet's number for a day"):
        smfe.read_series(pd.DataFrame({title: [44200, 44207], "cases": [3, 4]}), "cases", time=title)


def test_a_week_that_is_no_number_is_quoted():
    with pytest.raises(smfe.InputError, match="'2015-n/a' is not a date"):
        smfe.read_series(pd.DataFrame({"year": 2015, "week": ["51", "n/a", "53"], "cases": 3}), "cases")
