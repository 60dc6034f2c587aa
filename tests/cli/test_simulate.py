import io

import numpy as np
import pandas as pd

import jaxcount as jc

PARAMS = {"omega": 1.0, "a": 0.2, "b": 0.5}


def test_the_csv_holds_the_counts_of_the_library(cli):
    line = "--params omega=1,a=0.2,b=0.5 --n 108 --replications 2 --seed 3"
    out = cli("simulate", *line.split(), "--outliers", "0.1,20", "--missing", "0.2,0.5").out
    table = pd.read_csv(io.StringIO(out))
    expected = jc.INGARCH().simulate(PARAMS, 108, 2, 3, jc.Outliers(0.1, 20), jc.Missing(0.2, 0.5))
    np.testing.assert_array_equal(table.pivot(index="replication", columns="period"), expected)
    assert "." not in out


def test_a_saved_fit_gives_its_length_and_its_names_as_text(cli, tmp_path):
    y = jc.datasets.load("us_strikes").set_axis(["=1+1\x1b[2J"], axis=1)
    fit = jc.INGARCH().fit(y)
    fit.save(saved := tmp_path / "fit.json")
    out = tmp_path / "counts.csv"
    assert cli("simulate", saved, "--params", "b=0.1", "--out", out)[:2] == (0, "")
    assert out.read_text().startswith("period,'=1+1\\x1b[2J\n")
    expected = fit.model.simulate({**fit.params, "b": 0.1}, len(y))
    np.testing.assert_array_equal(jc.read_counts(out).iloc[:, 0], expected)
