"""The paper's claims, each judged on Spain's results."""

from epiflow.studies.protocol import Claim, Figures

_LEAST_HELP = 0.02  # the share of a MAPE that counts as help: with all covariates, seeds alone move it by so much


def claims(value: Figures) -> list[Claim]:
    def mape(model: str, experiment: str = "scenario-4") -> float:
        return value[experiment, model, "mape"]

    def no_help(claim: str, experiment: str, model: str, plain: str) -> Claim:
        changed = mape(model, experiment)
        before = mape(plain, experiment)
        return Claim(claim, changed > (1 - _LEAST_HELP) * before, f"MAPE {changed:.3f}, against {before:.3f}")

    high, low = (value["scenario-4-before-omicron", f"mean-{name}", "mpe"] for name in ("ml", "pop"))
    learners, curves, both = (mape(f"mean-{name}") for name in ("ml", "pop", "all"))
    alone = mape("mean-ml", "scenario-1")
    mix_alone = mape("mean-all", "scenario-1")
    order = [mape(f"{name}-ml") for name in ("wavg", "median", "mean")]
    rmse, rmse_alone = (value[f"scenario-{number}", "mean-ml", "rmse"] for number in (4, 1))
    shares = {name: share for (experiment, name, _), share in value.items() if experiment == "shap"}
    variants = {"Direct output": "direct", "A weekday input": "weekday", "Summing the doses": "cumulative-doses"}
    variants |= {"Velocity": "velocity-acceleration"}
    return [
        Claim("Before Omicron, the learners overestimate", high > 0, f"MPE {high:+.3f}"),
        Claim("The curves underestimate", low < 0, f"MPE {low:+.3f}"),
        Claim(
            "Their mix beats both",
            both < min(learners, curves),
            f"MAPE {both:.3f}, against {learners:.3f} and {curves:.3f}",
        ),
        Claim(
            "Covariates lower the learners' MAPE", learners < alone, f"{learners:.3f} with all, {alone:.3f} with none"
        ),
        Claim("They raise the learners' RMSE", rmse > rmse_alone, f"{rmse:,.0f} with all, {rmse_alone:,.0f} with none"),
        Claim(
            "Of the learners, weighting beats the median, which beats the mean",
            order == sorted(order),
            "MAPE {:.3f}, {:.3f} and {:.3f}".format(*order),
        ),
        Claim(
            "Covariates do not help the mix", both >= mix_alone, f"MAPE {both:.3f} with all, {mix_alone:.3f} with none"
        ),
        *(no_help(f"{what} does not help", "learner-variants", name, "unchanged") for what, name in variants.items()),
        no_help("Stacking does not help", "aggregations", "stack", "mean"),
        Claim(
            "The first lag matters most",
            shares["lag 1"] == max(shares.values()),
            f"{shares['lag 1']:.0%} of the SHAP importance",
        ),
    ]
