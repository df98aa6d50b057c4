"""The paper's claims."""

from epiflow.studies.mortality_curves.published import REGRESSORS
from epiflow.studies.protocol import Claim, Figures


def claims(value: Figures) -> list[Claim]:
    def ranking(form: str) -> list[str]:
        return sorted(REGRESSORS, key=lambda name: value["10-fold", f"{name}/{form}", "mean"])

    chosen, best = value["fit", "harmonic", "harmonics"], {"rbf-net", "gaussian-process"}
    bayesian, classical = (value["10-fold", f"harmonic-{kind}", "mean"] for kind in ("bayesian", "classical"))
    ratios = [value["10-fold", f"{name}/soft", "mean"] / value["10-fold", f"{name}/hard", "mean"] for name in best]
    return [
        Claim("The rule of equation 8 chooses six harmonics", chosen == 6, f"It chooses {chosen:.0f}"),
        Claim(
            "Bayesian residuals beat classical ones",
            bayesian < classical,
            f"SMAPE {bayesian:.3f}, against {classical:.3f}",
        ),
        *(
            Claim(
                f"On {form} data, rbf-net and gaussian-process are best",
                set(ranking(form)[:2]) == best,
                ", ".join(ranking(form)),
            )
            for form in ("hard", "soft")
        ),
        Claim(
            "Soft data improves those two",
            bool(max(ratios) < 1),
            f"Its SMAPE is {min(ratios):.1f} to {max(ratios):.1f} times as large",
        ),
        Claim("grnn is worst on both", ranking("hard")[-1] == ranking("soft")[-1] == "grnn", "The same order"),
    ]
