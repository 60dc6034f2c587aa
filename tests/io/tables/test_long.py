"""Tables with a row per time and group, and lists of events."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from jaxcount.errors import InputError
from jaxcount.io import limits

DAYS = pd.date_range("2021-01-01", periods=14, name="date")
WIDE = pd.DataFrame(np.random.default_rng(0).poisson(4, (14, 3)), DAYS, ["NA", "north", "south"])
LONG = WIDE.reset_index().melt("date", var_name="region", value_name="cases")
TWO = pd.concat([LONG.assign(kind="flu"), LONG.assign(kind="rsv", cases=LONG["cases"] + 1)])
MONTHS = pd.date_range("2021-01", periods=12, freq="MS").month_name()
EVENTS = "date,kind\n2021-01-04,b\n2021-01-01,a\n2021-01-01,b\n2021-01-04,b\n2021-03-02,a\n"


def assert_same(found, wanted):
    assert_frame_equal(found, wanted, check_index_type=False, check_freq=False)


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_rows_and_columns_gives_one_table(read, seed):
    shuffled = LONG.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1)
    assert_same(read(shuffled), WIDE)
    assert_same(read(shuffled.to_parquet(index=False)), WIDE)


@pytest.mark.parametrize(
    "time",
    [
        lambda k: {"year": 2020 + k // 12, "month": k % 12 + 1},
        lambda k: {"year": 2021, "week_no": k + 1},
        lambda k: {"year": 2020 + k // 12, "mon": MONTHS[k % 12]},
        lambda k: {"year": 2020 + k // 4, "part": [f"Q{j % 4 + 1}" for j in k]},
        lambda k: {"date": "2021-01-01", "slot": [f"{j}:30" for j in k]},
        lambda k: {"day": k + 1},
        lambda k: {"season": 1990 + k},
        lambda k: {"date": "2021-01-01", "hr": k},
        lambda k: {"when": pd.date_range("1999-01", periods=14, freq="MS").strftime("%b-%y")[k]},
    ],
)
def test_any_kind_of_time(read, time):
    long = LONG.drop(columns="date").assign(**time(np.arange(42) % 14))
    assert_array_equal(read(long.sample(frac=1, random_state=0)), WIDE)


def test_numbers_may_label_the_series(read):
    long = LONG.assign(region=np.repeat([2, 10, 31], 14)).rename(columns={"region": "shop"})
    found = read(long, notices=["'shop' was read as the labels"])
    assert_same(found, WIDE.set_axis(["2", "10", "31"], axis=1))


def test_codes_of_the_groups_are_not_counts(read):
    long = LONG.assign(fips=np.repeat([6, 1, 9], 14), state=LONG["region"] + "!")
    assert_same(read(long, notices=[r"state \(text\), fips \(the same throughout"]), WIDE)


def test_by_where_and_columns(read):
    assert_same(read(TWO, where={"kind": "RSV"}), WIDE + 1)
    assert_same(read(TWO, where=["kind=flu", "region=south", "region=NA"]), WIDE[["NA", "south"]])
    assert_array_equal(read(TWO, by=["region", "kind"])["north / rsv"], WIDE["north"] + 1)
    spoilt = LONG.assign(deaths=LONG["cases"] * 2, cases=["x", *LONG["cases"][1:]])
    assert_same(read(spoilt, ["cases", "south", "north"]), WIDE[["south", "north"]])
    both = read(spoilt, ["cases", "deaths", "deaths north"])
    assert both.to_dict("list") == {"deaths north": list(2 * WIDE["north"])}


def test_two_spellings_of_a_name(read):
    names = LONG["region"].replace("south", "s\u00fcd").tolist()
    assert read(LONG.assign(region=[*names[:-1], "su\u0308d"])).shape == (14, 3)
    read(LONG.assign(region=[*names[:-1], "S\u00fcd."]), notices=["spell them alike", "missing"])


def test_absent_rows(read):
    sparse = LONG.drop([15, 3, 17, 31])
    found = read(sparse, notices=[r"1 count.* \(--blank zero", "1 absent"])
    wanted = WIDE.astype(float)
    wanted.iloc[3] = wanted.iloc[1, 1] = np.nan
    assert_same(found, wanted)
    assert_same(read(sparse, blank="zero", notices=["became zeros"]), wanted.fillna(0).astype(int))


def test_covariates_belong_to_the_period(table):
    long = LONG.assign(heat=LONG["date"].dt.day / 2, size=LONG["region"].str.len())[::-1]
    assert_array_equal(table(long, "cases", "heat").covariates["heat"], DAYS.day / 2)
    with pytest.raises(InputError, match="'size' differs between the series"):
        table(long, "cases", "size")


def test_totals_among_the_rows(read):
    rows = "".join(f",{y},f,1\n,{y},m,2\nTotal,{y},,3\n" for y in range(2001, 2005))
    found = read("Notes,Year,Sex,n\n" + rows, notices=["4 row.* totals", "Notes"])
    assert found.to_dict("list") == {"f": [1] * 4, "m": [2] * 4}
    rows = "".join(f"{y},f,1\n{y},m,2\n{y},Total,3\n" for y in range(2001, 2005))
    assert list(read("Year,Sex,n\n" + rows, notices=["'Total' is among"])["Total"]) == [3] * 4


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TWO, {}, r"\(--by region,kind\)"),
        (TWO, {"by": "kind"}, "row 15 .* with the same kind"),
        (TWO, {"where": "kind=polio"}, "Choose from: flu, rsv"),
        (TWO, {"where": "kind"}, "COLUMN=VALUE"),
        (LONG, {"columns": "east"}, "no series 'east'"),
        (LONG, {"by": "region", "time": "none"}, "no column tells the time"),
        (pd.concat([LONG, LONG[5:6]]), {}, "row 43 .* same region.* duplicates"),
        (LONG.assign(deaths=LONG["cases"] - 2), {}, r"--columns 'cases'.*--negative subtract"),
        (
            TWO.assign(date=["?", *TWO["date"].astype(str)[1:]])[::-1],
            {"where": "kind=flu"},
            "row 84",
        ),
        # Neither a remark nor a count makes series of one repeated day.
        (LONG[:15].assign(date=DAYS[[*range(14), 13]]), {}, "--by region"),
        ("t,a,b\n1,0,4\n2,1,4\n2,0,5\n3,1,2\n4,0,1\n", {}, "row 3 .* repeats"),
        ("year,part,n\n2001,1,4\n2001,2,7\n2002,1,3\n2002,2,0\n", {}, "--by part"),
        ("week,d,n\n1,Mon,4\n1,Tue,7\n2,Mon,3\n2,Tue,0\n", {}, "--by d"),
        ("t,n\n1,4\n2,0\n3,1\nweek of storms,9\n", {}, "row 4: cannot read"),
        (EVENTS, {}, r"look like events.*\(--events day\)"),
        ("id,date,age\n7,2021-01-01,30\n9,2021-01-01,41\n4,2021-01-02,8\n", {}, "--events day"),
        (EVENTS, {"events": "days"}, "Did you mean 'day'"),
        (EVENTS, {"events": "day", "cumulative": True}, "no running totals"),
        ("month\n2021-01\n2021-01\n", {"events": "day"}, "do not tell the day"),
    ],
)
def test_doubt_is_an_error_that_names_the_remedy(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("options", [{}, {"events": "day"}])
def test_a_pivot_past_the_limit_takes_no_memory(read, monkeypatch, options):
    # Reading reserves room for the largest file allowed.
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 2**20)
    days = pd.date_range("2000-01-01", periods=6000).astype(str)
    text = "date,shop,n\n" + "".join(f"{day},s{k},1\n" for k, day in enumerate(days))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"6,000 periods of 6,000 series.* cells, the limit"):
            read(text, by="shop", **options)
        assert tracemalloc.get_traced_memory()[1] < 6000 * 6000
    finally:
        tracemalloc.stop()


def test_events(read):
    days = read(EVENTS, events="day")["events"]
    assert len(days) == 61 and days.index.freq == "D"
    assert days[days > 0].rename(str).to_dict() == {
        f"2021-{day} 00:00:00": n for day, n in [("01-01", 2), ("01-04", 2), ("03-02", 1)]
    }
    weeks = read(EVENTS, events="week", notices=["may be incomplete"])["events"]
    assert (str(weeks.index[0].date()), list(weeks)) == ("2020-12-28", [2, 2, *[0] * 7, 1])
    months = read(EVENTS, events="month", by="kind", notices=["may be incomplete"])
    assert months.to_dict("list") == {"a": [1, 0, 1], "b": [3, 0, 0]}
    assert read("year\n1990\n1992\n1990\n", events="year")["events"].tolist() == [2, 0, 1]


def test_events_with_a_quantity(read):
    text = "at,sold\n2021-01-01 09:10,2\n2021-01-01 23:59,5\n2021-01-03 00:00,1\n"
    assert read(text, "sold", events="day")["sold"].tolist() == [7, 0, 1]
    assert read(text, events="day", notices=["add up .*sold"])["events"].tolist() == [2, 0, 1]
