"""The built-in models by name, and the settings with which a project makes a model."""

import copy
import dataclasses
import importlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError

from epiflow.errors import ProjectError, phrase, require_extra, suggest
from epiflow.models.base import Forecaster

if TYPE_CHECKING:
    from epiflow.models.members.hub_member import Submissions

MODELS = {
    "naive": "epiflow.models.members.baselines:Naive",
    "seasonal-naive": "epiflow.models.members.baselines:SeasonalNaive",
    "gompertz": "epiflow.models.members.curves:Gompertz",
    "logistic": "epiflow.models.members.curves:Logistic",
    "richards": "epiflow.models.members.curves:Richards",
    "bertalanffy": "epiflow.models.members.curves:Bertalanffy",
    "random-forest": "epiflow.models.members.learners:RandomForest",
    "knn": "epiflow.models.members.learners:NearestNeighbours",
    "kernel-ridge": "epiflow.models.members.learners:KernelRidge",
    "gradient-boosting": "epiflow.models.members.learners:GradientBoosting",
    "damped-trend": "epiflow.models.members.pooled:DampedTrend",
    "pooled-ar": "epiflow.models.members.pooled:PooledAR",
    "pooled-boosting": "epiflow.models.members.pooled:PooledBoosting",
    "pretrained": "epiflow.models.members.pretrained:Pretrained",
    "corrected-boosting": "epiflow.models.members.corrected:CorrectedBoosting",
    "chronos": "epiflow.models.members.chronos:Chronos",
    "bilstm": "epiflow.models.members.bilstm:BiLSTM",
    "positivity-net": "epiflow.models.members.positivity:PositivityNet",
    "harmonic-spatial": "epiflow.models.members.harmonic:HarmonicSpatial",
    "grnn": "epiflow.models.members.learners:GRNN",
    "mlp": "epiflow.models.members.learners:MLP",
    "svr": "epiflow.models.members.learners:SVR",
    "bayes-net": "epiflow.models.members.learners:BayesNet",
    "rbf-net": "epiflow.models.members.learners:RBFNet",
    "gaussian-process": "epiflow.models.members.learners:GaussianProcess",
}
HUB_MEMBER = "epiflow.models.members.hub_member:HubMember"  # that of any table with the key `hub`
BASELINE = "naive"
CURVES = ("gompertz", "logistic", "richards", "bertalanffy")
LEARNERS = ("random-forest", "knn", "kernel-ridge", "gradient-boosting")
POOLED = ("pooled-ar", "pooled-boosting")
DEFAULT_MEMBERS = {  # docs/benchmarks.md has the ablation
    "daily": ("pretrained", "pooled-ar"),
    "weekly": ("pretrained", "corrected-boosting"),
    "monthly": ("pretrained", "pooled-ar"),
}


@dataclass(frozen=True)
class ModelSpec:
    """All that a worker needs to make a model. With `trained_on`, it is tuned and fitted once, on that day.

    A hub's model has its `submissions`. One that the caller gave as a class or as an object has that as `given`.
    """

    name: str
    path: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    trained_on: date | None = None
    submissions: "Submissions | None" = None
    given: Any = None

    @property
    def cls(self) -> type:
        if self.given is not None:
            return self.given if isinstance(self.given, type) else type(self.given)
        module, _, name = self.path.partition(":")
        return getattr(importlib.import_module(module), name)

    @property
    def built_in(self) -> bool:
        return self.path in (*MODELS.values(), HUB_MEMBER)

    def build(self, **tuned: Any) -> Any:
        """A new model. A scikit-learn regressor is made a pooled one."""
        settings = {**self.settings, **tuned}
        if self.given is None or self.given is self.cls:
            model = self.cls(**settings)
        else:
            model = copy.deepcopy(self.given)
            vars(model).update(settings)
        if is_regressor(self.cls):
            from epiflow.models.members.pooled_regressor import PooledRegressor

            return PooledRegressor(model)
        return model.given(self.submissions) if self.submissions else model

    def trait(self, name: str, default: Any) -> Any:
        """One of the optional attributes that `Forecaster` lists."""
        return getattr(self._sample, name, default)

    @cached_property
    def _sample(self) -> Any:
        return self.build()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without the cached sample model, which may not pickle."""
        return ModelSpec, (self.name, self.path, self.settings, self.trained_on, self.submissions, self.given)


def is_regressor(cls: type) -> bool:
    """Whether it learns as scikit-learn's do, from `X` and `y`, and not from a snapshot."""
    return "y" in inspect.signature(cls.fit).parameters  # type: ignore[attr-defined]


def resolve(name: str, tables: Mapping[str, Mapping[str, Any]]) -> ModelSpec:
    """The model that a name stands for, with the settings of its [models.NAME] table, if it has one."""
    settings = dict(tables.get(name, {}))
    base = settings.pop("model", name)
    if not isinstance(base, str):
        return _of_given(name, base, settings)
    if base not in MODELS and ":" not in base:
        if "hub" not in settings:
            hint = suggest(base, [*MODELS, *(alias for alias in tables if "model" in tables[alias])])
            raise ProjectError(f'There is no model "{base}". {hint} Name one of your own as package.module:Class.')
        settings["model"] = base
        base = HUB_MEMBER
    path = MODELS.get(base, base)
    if base.startswith("epiflow."):  # MLflow shows a built-in model's class, by a path that may since have moved
        path = next((own for own in MODELS.values() if own.partition(":")[2] == base.rpartition(":")[2]), base)
    spec = ModelSpec(name, path, settings)
    try:
        cls = spec.cls
    except Exception as error:
        raise ProjectError(
            f'The model "{base}" cannot be imported: {type(error).__name__}: {error}. '
            "Its module must be installed, or lie beside the project file."
        ) from None
    if not (isinstance(cls, type) and issubclass(cls, Forecaster)):
        raise ProjectError(f'"{base}" is not a class with the methods `fit` and `predict`.')
    for extra, modules in getattr(cls, "needs", {}).items() if spec.built_in else ():
        require_extra(extra, *modules)
    _check_settings(spec)
    return spec


def _of_given(name: str, given: Any, settings: Mapping[str, Any]) -> ModelSpec:
    """The spec of a model that was given as a class or as an object."""
    cls = given if isinstance(given, type) else type(given)
    if not issubclass(cls, Forecaster):
        raise ProjectError(
            f'The model "{name}" is {given!r}: neither a name, nor has it the methods `fit` and `predict`.'
        )
    spec = ModelSpec(name, f"{cls.__module__}:{cls.__qualname__}", settings, given=given)
    _check_settings(spec)
    return spec


def _check_settings(spec: ModelSpec) -> None:
    """Refuse settings that the model does not have, of a wrong type, or with which it cannot be made."""
    place = phrase(f"[models.{spec.name}]", keywords=f'the settings of "{spec.name}"')
    parameters = inspect.signature(spec.cls).parameters
    types: dict[str, Any] = {f.name: f.type for f in dataclasses.fields(spec.cls)} if spec.built_in else {}
    for key, value in spec.settings.items():
        if key not in parameters and all(p.kind != p.VAR_KEYWORD for p in parameters.values()):
            hint = suggest(key, parameters) if parameters else "The model has no settings."
            raise ProjectError(f'In {place}, unknown key "{key}". {hint}')
        try:
            TypeAdapter(types.get(key, Any)).validate_python(value, strict=True)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].replace("Input", "it", 1)
            raise ProjectError(f'In {place}, "{key}" is {value!r}, but {cause}.') from None
    try:
        spec.build()
    except Exception as error:
        raise ProjectError(f'The model "{spec.name}" cannot be made: {error}. Check {place}.') from None
