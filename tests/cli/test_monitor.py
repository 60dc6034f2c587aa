"""jaxcount monitor, as a scheduled job would call it."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import jaxcount as jc
from jaxcount.io.validation.later import first_row_from

WEEKS = pd.date_range("2020-01-06", periods=126, freq="W-MON", name="week")
FIRST = str(WEEKS[120].date())


@pytest.fixture
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    y = pd.DataFrame(rng.poisson(4, (126, 2)), WEEKS, ["007", "south"]).assign(people=1000)
    y.iloc[120:, :2] = 4
    y.iloc[123, 0] = 40
    y.to_csv("all.csv")
    return y


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")
def test_a_saved_fit_and_a_growing_file_agree_with_one_file(cli, counts):
    counts[:120].to_csv("old.csv")
    counts[:124].to_csv("newer.csv")
    counts[120:121].assign(**{"007": np.nan}).to_csv("blank.csv")
    exposure = ("--exposure", "people")
    model = ("--columns", "007", "--mean-lags", "0", "--season", "52", *exposure)
    assert cli("fit", "old.csv", *model, "--save", "fit.json").status == 0
    saved = cli("monitor", "fit.json", "all.csv", *exposure, "--csv", "--exit-on-alarm", "last")
    direct = cli("monitor", "all.csv", "--from", FIRST, *model, "--csv", "--exit-on-alarm", "any")
    assert (saved.status, direct.status) == (0, 3) and "Passed over the first 120" in saved.err
    tables = [pd.read_csv(io.StringIO(x.out), dtype={"series": str}) for x in (saved, direct)]
    pd.testing.assert_frame_equal(*tables)
    assert tables[0].query("alarm")[["series", "time"]].values.tolist() == [["007", "2022-05-16"]]
    assert cli("monitor", "fit.json", "newer.csv", *exposure, "--exit-on-alarm", "last").status == 3
    counts.assign(**{"007": counts["007"].where(np.arange(126) < 124)}).to_csv("late.csv")
    assert cli("monitor", "fit.json", "late.csv", *exposure, "--exit-on-alarm", "last").status == 3
    assert "Took every period as new" in cli("monitor", "fit.json", "blank.csv", *exposure).err
    counts.assign(**{"007": counts["south"]}).to_csv("other.csv")
    assert "differ from its own" in cli("monitor", "fit.json", "other.csv", *exposure).err
    assert "differ" not in saved.err
    blank = json.loads(cli("monitor", "fit.json", "blank.csv", *exposure, "--json").out)
    assert blank["table"][0]["count"] is None and blank["alarms"] == 0
    assert "Name its column" in cli("monitor", "fit.json", "all.csv").err
    assert "no period after" in cli("monitor", "fit.json", "old.csv", *exposure).err
    assert jc.load("fit.json").nobs == 119


@pytest.mark.slow
def test_a_series_that_fails_hides_no_alarm(cli, counts, tmp_path):
    long = counts.drop(columns="people").assign(closed=np.nan).rename_axis(columns="region")
    long.melt(ignore_index=False, value_name="cases").to_csv("each.csv")
    call = ("monitor", "each.csv", "--from", FIRST, "--each", "--mean-lags", "0")
    found = cli(*call, "--plot", "alarms.png")
    assert found.status == 1 and "closed: Every count is missing" in found.err
    assert "ALARM" in found.out and (tmp_path / "alarms.png").stat().st_size > 5000
    assert cli(*call, "--exit-on-alarm", "any").status == 3
    assert cli(*call, "--exit-on-alarm", "last").status == 1
    long.iloc[124:, 0] = np.nan
    long.melt(ignore_index=False, value_name="cases").to_csv("each.csv")
    assert cli(*call, "--exit-on-alarm", "last").status == 3


@pytest.mark.parametrize(
    ("index", "time", "row"),
    [
        (pd.RangeIndex(9), "2", 1),
        (pd.RangeIndex(9), "8", 7),
        (pd.RangeIndex(9), "9", 8),
        (pd.RangeIndex(9, name="t"), "2", 2),
        (WEEKS, "2020-W04", 2),
        (WEEKS, "20/01/2020", 2),
        (WEEKS, "Feb 2020", 4),
        (WEEKS, "2020Q2", 13),
        (pd.date_range("2024", periods=9, freq="h", tz="UTC"), "2024-01-01T05:00+02:00", 3),
    ],
)
def test_the_first_row_to_watch(index, time, row):
    assert first_row_from(index, time) == row


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("all.csv", "--from DATE"),
        ("all.csv --columns south --from 2019", "must leave periods to fit"),
        ("all.csv --columns south --from 02/03/2022", "not a time like"),
        ("all.csv --from 2022 --false-alarms 5", "from 0.0001 to 0.2"),
        ("all.csv --from 2022 --exit-on-alarm yes", "one of last, any"),
        ("all.csv --from 2022 --plot x.txt", "must end in"),
        ("fit.json", "Name the file of new counts"),
        ("fit.json all.csv --family negbin", "the saved fit settles it"),
    ],
)
def test_mistakes(cli, counts, arguments, message):
    found = cli("monitor", *arguments.split())
    assert found.status == 2 and message in found.err
