import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcount as jc
from jaxcount.cli import main

SAMPLE = Path(__file__).parents[1] / "formats" / "study_v1"


def chunks(folder):
    return {file.name: file.stat().st_mtime_ns for file in (folder / "chunks").glob("*.npz")}


def test_more_replications_extend_and_fewer_lose_nothing(config, tmp_path):
    jc.run_study(config, tmp_path, replications=10, chunk=4)
    before = chunks(tmp_path)
    extended = jc.run_study(config | {"title": "Renamed"}, tmp_path, chunk=9)
    assert before.items() < chunks(tmp_path).items()
    pd.testing.assert_frame_equal(extended.estimates(), jc.run_study(config).estimates())
    assert len(jc.run_study(config, tmp_path, replications=5).estimates()) == 10
    pd.testing.assert_frame_equal(jc.load_study(tmp_path).summary(), extended.summary())


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"n": 101}, "n of scenario 1"),
        ({"estimator": [{"alpha": [0, 0.5]}]}, "alpha of estimator 2"),
        ({"outliers": {"probability": 0.03, "mean": 5}}, "outlier_mean"),
    ],
)
def test_a_changed_config_is_refused(config, tmp_path, change, named):
    jc.run_study(config, tmp_path, replications=2)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    with pytest.raises(jc.InputError, match=f"different study: {named}"):
        jc.run_study(config | change, tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


def test_a_damaged_chunk_is_reported_and_done_again(config, tmp_path):
    whole = jc.run_study(config, tmp_path, chunk=8).summary()
    file = min((tmp_path / "chunks").iterdir())
    file.write_bytes(file.read_bytes()[:-40])
    with pytest.warns(jc.FitWarning) as caught:
        assert jc.load_study(tmp_path).summary()["replications"].eq(16).all()
    assert "damaged" in str(caught[0].message) and "unfinished" in str(caught[1].message)
    with pytest.warns(jc.FitWarning, match="damaged"):
        pd.testing.assert_frame_equal(jc.run_study(config, tmp_path, chunk=8).summary(), whole)


def test_files_of_others_are_left_alone(config, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(jc.InputError, match="another folder"):
        jc.run_study(config, tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_a_newer_format_is_refused(tmp_path):
    document = json.loads((SAMPLE / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(document | {"version": 99}))
    with pytest.raises(jc.InputError, match="newer jaxcount"):
        jc.load_study(tmp_path)


@pytest.mark.parametrize("folder", [SAMPLE, SAMPLE.with_name("study_v2")], ids=["1", "2"])
def test_each_version_opens_whole(folder):
    study = jc.load_study(folder)
    for table, name in ((study.estimates(), "estimates"), (study.statistics(), "statistics")):
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / f"{name}.csv"))


def test_version_1_resumes_with_the_same_random_numbers(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    max((tmp_path / "chunks").iterdir()).unlink()
    study = jc.run_study(json.loads((SAMPLE / "study.json").read_text())["config"], tmp_path)
    assert study.versions()["jaxcount"].tolist() == ["", jc.__version__]
    stored = pd.read_csv(SAMPLE / "statistics.csv")
    np.testing.assert_allclose(study.statistics()["bootstrap"], stored["bootstrap"], rtol=1e-5)


@pytest.mark.slow
def test_version_1_extends_with_its_own_start_and_filter(tmp_path):
    sample = SAMPLE.with_name("study_v1_defaults")
    shutil.copytree(sample, tmp_path, dirs_exist_ok=True)
    config = json.loads((sample / "study.json").read_text())["config"]
    jc.run_study(config, tmp_path, 4)
    study = jc.load_study(tmp_path)
    # The release that wrote the folder gave these tables for four replications.
    for table, name in ((study.estimates(), "estimates"), (study.statistics(), "statistics")):
        pd.testing.assert_frame_equal(
            table, pd.read_csv(sample / f"extended_{name}.csv"), rtol=1e-4
        )
    assert not np.allclose(jc.run_study(config).estimates()["a"][:2], study.estimates()["a"][:2])


def test_version_1_takes_its_defaults_spelt_out_but_no_others(tmp_path):
    shutil.copytree(SAMPLE.with_name("study_v1_defaults"), tmp_path, dirs_exist_ok=True)
    config = json.loads((tmp_path / "study.json").read_text())["config"]
    before = chunks(tmp_path)
    config["estimator"][0]["filter_outliers"] = [False, "high"]
    jc.run_study(config | {"model": {"name": "ingarch", "init": "mean"}}, tmp_path)
    assert chunks(tmp_path) == before and len(jc.load_study(tmp_path).estimates()) == 4
    with pytest.raises(jc.InputError, match="different study: init"):
        jc.run_study(config | {"model": {"name": "ingarch", "init": "auto"}}, tmp_path)


@pytest.mark.slow
def test_version_2_resumes_with_the_same_results(tmp_path):
    shutil.copytree(sample := SAMPLE.with_name("study_v2"), tmp_path, dirs_exist_ok=True)
    max((tmp_path / "chunks").iterdir()).unlink()
    study = jc.run_study(json.loads((sample / "study.json").read_text())["config"], tmp_path)
    for table, name in ((study.estimates(), "estimates"), (study.statistics(), "statistics")):
        pd.testing.assert_frame_equal(table, pd.read_csv(sample / f"{name}.csv"), rtol=1e-3)


def test_the_command_writes_every_file(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text(
        "n = 100\nreplications = 999\n"
        'model = {name="bingarch", mean_lags=0, family="independent"}\n'
        "params = {omega1=1, b11=0.3, b12=0, omega2=1, b21=0, b22=0.3}\n"
    )
    with pytest.raises(SystemExit) as stop:
        main(["study", str(path), "--out", str(out := tmp_path / "out"), "--replications", "4"])
    printed = capsys.readouterr()
    assert stop.value.code == 0 and "coverage" in printed.out and "left" in printed.err
    assert (out / "mse.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv(out / "estimates.csv")) == 4
    assert len(pd.read_csv(out / "summary.csv")) == 6
    assert all("omega2" in (out / f"summary.{kind}").read_text() for kind in ("md", "tex"))
