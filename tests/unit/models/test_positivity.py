import numpy as np

from epiflow.models.members.positivity import PositivityNet
from tests.helpers import snapshot_of


def test_the_positivity_net_learns_what_a_covariate_does():
    lockdown = (np.arange(400) // 20 % 2).astype(float)
    history = snapshot_of(
        0.1 * np.exp(np.cumsum(0.03 - 0.06 * lockdown)), 5, unit=1e-4, covariates={"c": lockdown[:, None]}
    )
    net = PositivityNet().fit(history)
    flat = [
        snapshot_of(np.full(40, 0.12), 5, unit=1e-4, covariates={"c": np.full((40, 1), level)}) for level in (0.0, 1.0)
    ]
    opened, closed = net.predict(flat).values[:, -1, 0]
    assert opened > 0.125 > 0.115 > closed
