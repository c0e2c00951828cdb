"""However one epidemic is reported, the estimates are the same."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import town
from support import COUNTS
from town import BETA, TRUTH

import smfe_ocp as smfe
from smfe_ocp.fitting.observations import read_column
from smfe_ocp.tables.series import Dating, SeriesTable

pytestmark = pytest.mark.filterwarnings("ignore::smfe_ocp.InputWarning")


def read(counts, kind="new", gaps=None, dated=None):
    """What a fit would compare with the model."""
    table = SeriesTable(counts.rename_axis("date").to_frame("cases"), ["cases"], None, Dating(dated=dated))
    return read_column(table.series("cases", None, False, gaps), f"{kind}:I", town.SCENARIO, np.inf, gaps, False)


def periods(column):
    return list(zip(column.fitted.starts.tolist(), column.fitted.times.tolist(), strict=True))


@pytest.mark.parametrize(
    ("name", "kind", "beta", "line", "warning"),
    [
        ("weekly-on-daily-rows", "new", 0.32, "20 periods of 7 days, 2021-01-04 to 2021-05-23", "--gaps"),
        ("weekdays-only", "new", 0.32, "100 periods of 1 to 3 days, 2021-01-04 to 2021-05-21", "--gaps"),
        ("monthly", "new", 0.26, "10 calendar months, 2021-02-01 to 2021-11-30", None),
        ("week-start", "new", 0.32, "20 weeks, 2021-01-04 to 2021-05-23", None),
        ("total-with-history", "cumulative", 0.32, "139 periods of 1 day, 2021-01-05 to 2021-05-23", "baseline"),
    ],
)
def test_files_as_agencies_publish_them(name, kind, beta, line, warning):
    fit = town.fit(COUNTS / f"{name}.csv", f"{kind}:I", scenario=COUNTS / "town.toml")
    assert town.values(fit) == pytest.approx(TRUTH | {BETA: beta}, rel=0.01)
    assert f"{line}, no gaps" in str(fit)
    assert [warning in each for each in fit.summary()["warnings"]] == [True] * bool(warning)


def random_ends(rng):
    """Up to three cadences, each of which is even, skips weekends, or has no pattern."""
    ends = [0]
    for until in (*np.sort(rng.integers(20, 120, rng.integers(3))), 140):
        steps = [[1], [2], [7], [14], [3, 4], [1, 1, 1, 1, 3], rng.integers(1, 9, 40)][rng.integers(7)]
        later = ends[-1] + np.cumsum(np.resize(steps, 140))
        ends += later[later <= until].tolist()
    return ends[1:]


def published(rng, ends):
    """As new counts or a running total, with or without blank rows between them."""
    counts, kind = town.cases(ends), rng.choice(["new", "new", "cumulative"])
    counts = counts if kind == "new" else counts.cumsum()
    return (counts.reindex(town.dates(range(1, ends[-1] + 1))) if rng.random() < 0.5 else counts), kind


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_a_random_cadence_gives_the_same_estimates(seed):
    rng = np.random.default_rng(seed)
    counts, kind = published(rng, random_ends(rng))
    assert town.values(town.fit(counts, f"{kind}:I")) == pytest.approx(TRUTH, rel=1e-4)


def test_a_random_cadence_is_read_as_it_was_reported():
    for rng in map(np.random.default_rng, range(100, 160)):
        ends = random_ends(rng)
        found = periods(read(*published(rng, ends)))
        assert found[1 - len(ends) :] == list(pairwise(ends))
        assert found[0] in ((0, ends[0]), (ends[0], ends[1]))


@pytest.mark.parametrize("keeps_rows", [False, True])
def test_lost_rows_are_missing_and_not_accumulated(keeps_rows):
    rng = np.random.default_rng(0)
    counts, is_kept = town.cases().map(rng.poisson), rng.random(140) > 0.2
    column = read(counts.where(is_kept) if keeps_rows else counts[is_kept])
    assert periods(column) == [(day, day + 1) for day in np.flatnonzero(is_kept)]
    assert "read as missing" in column.warnings[0]


def test_weekends_that_were_never_counted_are_missing():
    counts = town.cases()
    assert {end - start for start, end in periods(read(counts[counts.index.day_of_week < 5]))} == {1}


def test_the_option_overrules_the_counts():
    counts = town.cases([1, 2, 3, 4, 5, 8, 9, 10])
    assert periods(read(counts, gaps="missing"))[5] == (7, 8)
    assert periods(read(town.cases()[counts.index], gaps="accumulated"))[5] == (5, 8)
    assert read(counts, gaps="zero").fitted.counts[5:7].tolist() == [0, 0]


def test_a_table_that_leaves_out_its_zeros():
    counts = (town.cases() / 150).map(np.random.default_rng(0).poisson)
    fitted = read(counts[counts > 0]).fitted
    assert fitted.counts.tolist() == counts[town.dates(fitted.times[:1])[0] : counts[counts > 0].index[-1]].tolist()


def test_a_total_that_was_not_updated_is_no_day_without_cases():
    totals = town.cases().cumsum().round()
    totals.iloc[59] = totals.iloc[58]
    assert (59, 61) in periods(read(totals, "cumulative"))
    assert (59, 60) in periods(read(totals, "cumulative", gaps="zero"))


def test_uneven_periods_that_are_dated_by_their_start():
    ends = np.cumsum([3, 4] * 18)
    counts = town.cases(ends).set_axis(town.dates([1, *ends[:-1] + 1]))
    assert periods(read(counts, dated="start")) == list(zip([0, *ends[:-1]], ends, strict=True))


def test_periods_that_overlap_are_refused():
    rolling = pd.DataFrame({"from": town.dates(range(1, 9)), "to": town.dates(range(7, 15)), "cases": 10})
    with pytest.raises(smfe.InputError, match="overlaps"):
        town.fit(rolling)
