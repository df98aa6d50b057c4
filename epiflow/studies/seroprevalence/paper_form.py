"""Two stackers as the paper fits them, to show what epiflow's own ways change."""

import pandas as pd

from epiflow.models.prevalence.stackers import LAYERS, Beta, Network

_EPOCHS = 500  # the paper goes on until 5,000 have brought no gain, which would take hours


class PlainBeta(Beta):
    """The reference enters as it is, and not as a logit: `Beta` knows it by its name."""

    def _scaled(self, rows: pd.DataFrame) -> pd.DataFrame:
        return super()._scaled(rows).rename(columns={"reference": "previous"})


class DescentNetwork(Network):
    """One start of plain gradient descent, with the rate and batches of the paper's national models."""

    def learn(self, inputs: pd.DataFrame, outputs: object) -> None:
        from sklearn.neural_network import MLPRegressor

        descent = {"solver": "sgd", "momentum": 0, "learning_rate_init": 0.0005, "batch_size": 10, "alpha": 0}
        length = {"max_iter": _EPOCHS, "n_iter_no_change": _EPOCHS}
        network = MLPRegressor(hidden_layer_sizes=[self.width] * LAYERS, random_state=self.seed, **descent, **length)
        self.network_ = network.fit(inputs.to_numpy(), outputs)
