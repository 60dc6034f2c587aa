import pytest

import jaxcount as jc
from experiments.kim2021_tables import compared, config


@pytest.mark.slow
def test_a_small_run_of_table_3_agrees_with_the_paper():
    cells = compared(3, jc.run_study(config(3), replications=100).summary())
    assert len(cells) == 54 and cells["failed"].sum() == 0
    assert cells["z"].abs().max() < 4
    # The published MSE has a tenth of our sampling variance.
    assert ((cells["mse"] - cells["mse_paper"]).abs() < 4 * 1.1**0.5 * cells["mse_se"]).all()
