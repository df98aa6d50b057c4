"""The paper's claims."""

from epiflow.studies.mortality_curves.published import REGRESSORS
from epiflow.studies.protocol import Claim, Figures

_BEST = {"rbf-net", "gaussian-process"}  # in the paper


def claims(value: Figures) -> list[Claim]:
    def smape(model: str) -> float:
        return value["10-fold", model, "mean"]

    def ranking(form: str) -> list[str]:
        return sorted(REGRESSORS, key=lambda name: smape(f"{name}/{form}"))

    def are_best(form: str) -> Claim:
        order = ranking(form)
        return Claim(f"On {form} data, rbf-net and gaussian-process are best", {*order[:2]} == _BEST, ", ".join(order))

    chosen = value["fit", "harmonic", "harmonics"]
    bayesian = smape("harmonic-bayesian")
    classical = smape("harmonic-classical")
    residuals = f"SMAPE {bayesian:.3f}, against {classical:.3f}"
    low, high = sorted(smape(f"{name}/soft") / smape(f"{name}/hard") for name in _BEST)
    return [
        Claim("The rule of equation 8 chooses six harmonics", chosen == 6, f"It chooses {chosen:.0f}"),
        Claim("Bayesian residuals beat classical ones", bayesian < classical, residuals),
        are_best("hard"),
        are_best("soft"),
        Claim("Soft data improves those two", bool(high < 1), f"Its SMAPE is {low:.1f} to {high:.1f} times as large"),
        Claim("grnn is worst on both", ranking("hard")[-1] == ranking("soft")[-1] == "grnn", "The same order"),
    ]
