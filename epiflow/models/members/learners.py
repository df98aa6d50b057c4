"""The four learners of Heredia Cacha et al. (2022) and the six of Torres-Signes et al. (2021), with their grids.

Each imports its library on first use, so that only the workers pay for it.
"""

from typing import Any, ClassVar

from epiflow.models.members.lagged import LaggedLearner


class RandomForest(LaggedLearner):
    grid: ClassVar = {"max_depth": [8, 4], "n_estimators": [60, 30]}

    def regressor(self, seed: int) -> Any:
        from sklearn.ensemble import RandomForestRegressor

        return RandomForestRegressor(max_features=1 / 3, min_samples_leaf=2, random_state=seed)


class NearestNeighbours(LaggedLearner):
    grid: ClassVar = {"n_neighbors": [5, 2, 9, 14]}

    def regressor(self, seed: int) -> Any:
        from sklearn.neighbors import KNeighborsRegressor

        # The brute-force search rounds differently with the size of the batch, which could break a tie.
        return KNeighborsRegressor(algorithm="kd_tree")


class KernelRidge(LaggedLearner):
    grid: ClassVar = {"alpha": [0.1, 0.01, 1.0], "gamma": [0.01, 0.001, 0.05]}

    def regressor(self, seed: int) -> Any:
        return _regressors().RowwiseKernelRidge(kernel="rbf")


class GradientBoosting(LaggedLearner):
    grid: ClassVar = {"learning_rate": [0.1, 0.05], "n_estimators": [100, 50]}

    def regressor(self, seed: int) -> Any:
        from xgboost import XGBRegressor

        return XGBRegressor(max_depth=3, max_bin=64, subsample=0.8, n_jobs=1, random_state=seed)


class GRNN(LaggedLearner):
    grid: ClassVar = {"bandwidth": [0.3, 0.05, 0.15, 0.6]}

    def regressor(self, seed: int) -> Any:
        return _regressors().KernelAverage()


class MLP(LaggedLearner):
    grid: ClassVar = {"hidden": [3, 1]}

    def regressor(self, seed: int) -> Any:
        return _regressors().Perceptron(penalty=1.0, seed=seed)


class SVR(LaggedLearner):
    grid: ClassVar = {"cost": [1.0, 10.0]}

    def regressor(self, seed: int) -> Any:
        return _regressors().SupportVectors()


class BayesNet(LaggedLearner):
    grid: ClassVar = {}  # the evidence does the tuning

    def regressor(self, seed: int) -> Any:
        return _regressors().EvidenceNetwork(seed=seed)


class RBFNet(LaggedLearner):
    grid: ClassVar = {"spread": [2.5, 5.0], "nodes": [10, 20]}

    def regressor(self, seed: int) -> Any:
        return _regressors().RadialNetwork()


class GaussianProcess(LaggedLearner):
    grid: ClassVar = {"length": [3.0, 1.5], "noise": [0.1, 0.01]}

    def regressor(self, seed: int) -> Any:
        return _regressors().ProcessMean()


def _regressors() -> Any:
    from epiflow.models.members import regressors

    return regressors
