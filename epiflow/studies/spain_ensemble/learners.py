"""The four learners as the paper has them. What it leaves open is a setting, whose default is the library's."""

from dataclasses import dataclass
from typing import Any, Literal

from epiflow.core.snapshot import Snapshot
from epiflow.models.members.lagged import LaggedLearner
from epiflow.models.registry import MODELS, ModelSpec

_FOLDS = 5
# The paper names what it tuned, and no values. Each list has the library's default, or for gamma nearly, and a wide
# range around it.
_GRIDS: dict[str, dict[str, list[Any]]] = {
    "random-forest": {"max_depth": [None, 5, 10], "n_estimators": [100, 30]},
    "knn": {"n_neighbors": [5, 1, 2, 3, 7, 10, 15, 20]},
    "kernel-ridge": {"alpha": [1, 0.1, 0.01, 0.001], "gamma": [0.05, 0.5, 0.01, 0.001]},
    "gradient-boosting": {"learning_rate": [0.3, 0.1, 0.03], "n_estimators": [100, 50, 200]},
}
# XGBoost has changed them since 2021.
_DEFAULTS_THEN = {"gradient-boosting": {"tree_method": "exact", "base_score": 0.5}}


@dataclass
class PaperLearner(LaggedLearner):
    """`kind` is epiflow's name for it. `own_trees` and `own_grids` take those of epiflow's model of that name."""

    kind: str = "knn"
    growth: bool = False
    own_trees: bool = False
    own_grids: bool = False
    scaled_target: bool = False
    folds: Literal["blocks", "shuffled", "ordered"] = "blocks"
    seed: int = 0

    @property
    def grid(self) -> dict[str, list[Any]]:  # type: ignore[override]
        return self._ours().grid if self.own_grids else _GRIDS[self.kind]

    def regressor(self, seed: int) -> Any:
        ours = self._ours().regressor(self.seed)
        if self.own_trees or "n_estimators" not in self.grid:
            return ours
        return type(ours)(n_jobs=1, random_state=self.seed, **_DEFAULTS_THEN.get(self.kind, {}))

    def validation(self, overlap: int) -> dict[str, Any]:
        """The paper's "stratified" folds do not exist for a regression: scikit-learn then takes blocks, and R²."""
        from sklearn.model_selection import KFold

        if self.folds == "ordered":
            return super().validation(overlap)
        return {"cv": KFold(_FOLDS, shuffle=True, random_state=self.seed) if self.folds == "shuffled" else _FOLDS}

    def pipeline(self, history: Snapshot) -> Any:
        return super().pipeline(history).set_params(**({} if self.scaled_target else {"transformer": None}))

    def _ours(self) -> Any:
        return ModelSpec(self.kind, MODELS[self.kind]).build()
