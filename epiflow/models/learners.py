"""The four learners of Heredia Cacha et al. (2022), with grids over the settings that the paper tunes.

Each imports its library on first use, so that only the workers pay for it.
"""

from typing import Any, ClassVar

from epiflow.models.lagged import LaggedLearner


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
        from epiflow.models.kernel import RowwiseKernelRidge

        return RowwiseKernelRidge(kernel="rbf")


class GradientBoosting(LaggedLearner):
    grid: ClassVar = {"learning_rate": [0.1, 0.05], "n_estimators": [100, 50]}

    def regressor(self, seed: int) -> Any:
        from xgboost import XGBRegressor

        return XGBRegressor(max_depth=3, max_bin=64, subsample=0.8, n_jobs=1, random_state=seed)
