"""A model's method in words, for its metadata in a hub."""

from collections.abc import Sequence

from epiflow.engine.plan import member_names
from epiflow.project import Project

_COMBINATIONS = {
    "ensemble": "the mean",
    "ensemble-mean": "the mean",
    "ensemble-median": "the median",
    "ensemble-wavg": "the mean, weighted by recent accuracy,",
    "ensemble-wavg-horizon": "the mean, weighted by recent accuracy at each horizon,",
    "ensemble-stack": "a random forest's combination",
    "ensemble-origins": "the mean, over the last three origins,",
}
_USUAL_MEMBERS = {  # the others are only named
    "pretrained": "a neural network that gives quantiles, trained on simulated epidemics and not fitted to this data",
    "corrected-boosting": "a pretrained network's quantiles, moved toward boosted trees that learn from all locations",
    "damped-trend": "the recent level, with a growth that fades",
    "pooled-ar": "a damped trend, corrected by a ridge regression that learns from all locations",
    "pooled-boosting": "a damped trend, corrected by boosted trees that learn from all locations",
}
_INTERVALS = "The quantiles are calibrated on the model's own recent errors, against the data known at the time."
_POISSON_GAMMA = "The quantiles are a negative binomial's, whose variance follows from the model's recent errors."
_SAMPLES = (
    "Samples are joint paths, drawn from each location's quantiles. A Gaussian copula, fitted to the ensemble's past "
    "errors, links the locations by up to three common factors, and lets errors persist between horizons."
)


def members_of(model: str, project: Project) -> list[str]:
    """The models that a model is made of: an ensemble's members, or else itself."""
    return member_names(project) if model in _COMBINATIONS else [model]


def short_methods(model: str, project: Project) -> str:
    """One sentence on what the model is."""
    if model in _COMBINATIONS:
        return f"epiflow's {model}: {_COMBINATIONS[model]} of {_joined(members_of(model, project))}."
    about = _about(model, project)
    return f"epiflow's {model}: {about}." if about else f"epiflow's {model}."


def long_methods(model: str, project: Project) -> str:
    """A paragraph on the members, the intervals and the samples."""
    sentences = [short_methods(model, project)]
    if model in _COMBINATIONS:
        abouts = {name: _about(name, project) for name in members_of(model, project)}
        sentences += [f"The member {name} is {about}." for name, about in abouts.items() if about]
    sentences.append(_POISSON_GAMMA if project.intervals == "poisson-gamma" else _INTERVALS)
    if project.parts:
        parts = _joined([part.target for part in project.parts])
        sentences.append(f"That is how {parts} are forecast, from whose sample paths {project.target} is worked out.")
    sentences.append(_SAMPLES)
    if project.total and project.kind.adds_up:
        sentences.append(f"Where {project.total} is the sum of the locations, it is so in each path.")
    return " ".join(sentences)


def _about(name: str, project: Project) -> str | None:
    """What a member is, if that is known."""
    settings = project.models.get(name, {})
    base = settings.get("model", name)
    if "hub" in settings:
        return f"the forecast that {base} submitted to a hub"
    return _USUAL_MEMBERS.get(base) if isinstance(base, str) else None


def _joined(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]
