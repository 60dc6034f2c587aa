import json

import pytest

import jaxcount as jc

NYC, STRIKES = "example:nyc_cancellations", "example:us_strikes"


def test_the_demo_shows_both_fits_and_the_blizzard(cli):
    status, out, err = cli("fit", NYC, "--alpha", "auto")
    assert status == 0
    assert "american" in err and "united" in err
    assert "chosen by gradient" in out
    assert any("robust" in line and "likelihood" in line for line in out.splitlines())
    outliers = out[out.index("Outliers") :]
    assert "2013-02-08" in outliers and "2013-02-09" in outliers


def test_json_has_null_for_a_parameter_on_its_bound(cli):
    result = json.loads(cli("fit", NYC, "--json").out, parse_constant=pytest.fail)
    assert result["params"] == jc.BINGARCH().fit(jc.read_counts(NYC)).params.to_dict()
    assert {name for name, se in result["se"].items() if se is None} == set(result["at_bound"])
    assert "a1" in result["at_bound"]


@pytest.mark.parametrize(
    ("cell", "cause"), [("-1", "negative"), ("2.5", "whole"), ("many", "not a number")]
)
def test_a_bad_count_is_named_by_column_and_row(cli, tmp_path, cell, cause):
    rows = [f"{i % 3},{cell if i == 6 else i % 4}" for i in range(30)]
    (path := tmp_path / "counts.csv").write_text("\n".join(["north,south", *rows]))
    status, out, err = cli("fit", path)
    assert (status, out) == (2, "")
    assert "'south'" in err and "row 7" in err and cause in err


def test_a_short_series_is_refused(cli, tmp_path):
    (path := tmp_path / "counts.csv").write_text("north,south\n1,2\n0,3\n2,1\n")
    status, _, err = cli("fit", path, "--model", "bingarch")
    assert status == 2
    assert "too short" in err and "'north'" in err and "row 3" in err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["nowhere.csv"], "nowhere.csv"),
        ([NYC, "--alpha", "-1"], "alpha"),
        ([NYC, "--alpha", "nan"], "alpha"),
        ([NYC, "--alpha", "atuo"], "'auto'"),
        ([NYC, "--family", "multiplicativ"], "'multiplicative'"),
        ([NYC, "--columns", "american,delta"], "'delta'"),
        ([NYC, "--colums", "a"], "--colums"),
    ],
)
def test_a_mistake_is_named(cli, arguments, named):
    status, out, err = cli("fit", *arguments)
    assert (status, out) == (2, "")
    assert named in err


def test_examples_are_listed_with_sources(cli):
    out = cli("examples").out
    assert all(f"example:{name}" in out for name in jc.datasets.names())
    assert "example:birdstrikes_states_borders" in out
    assert out.count("Source:") == len(jc.datasets.names()) + 1


def test_a_saved_fit_forecasts_as_the_library_does(cli, tmp_path):
    saved = tmp_path / "fit.json"
    assert cli("fit", STRIKES, "--save", saved).status == 0
    expected = jc.INGARCH().fit(jc.read_counts(STRIKES)).forecast(3).to_dict(0.8)
    for source in (saved, STRIKES):
        found = json.loads(cli("forecast", source, "--horizon", 3, "--level", 0.8, "--json").out)
        assert {key: found[key] for key in expected} == expected
    text = cli("forecast", saved, "--level", 0.8).out
    assert "80% interval" in text and "1977-12" in text and "1978-01" not in text
    assert f"{expected['lower']['strikes'][0]} to {expected['upper']['strikes'][0]}" in text
    status, _, err = cli("forecast", saved, "--family", "negbin")
    assert status == 2 and "--family does not apply" in err


@pytest.mark.parametrize("together", [True, False])
def test_a_warning_shows_once_in_each_destination(cli, monkeypatch, together):
    monkeypatch.setattr("jaxcount.cli.console._one_destination", lambda: together)
    _, out, err = cli("fit", NYC)
    assert out.count("Warning:") > 0
    assert err.count("Warning:") == (0 if together else out.count("Warning:"))


def test_a_failed_fit_is_printed_and_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr(jc.Fit, "converged", False)
    for command in ("fit", "forecast"):
        status, out, _ = cli(command, STRIKES, "--json")
        assert (status, json.loads(out)["converged"]) == (1, False)
