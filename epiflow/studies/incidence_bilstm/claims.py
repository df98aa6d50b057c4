"""The paper's figures and claims."""

from epiflow.studies.protocol import Claim, Figures

# The first is in its text, and the others are worked out from its Table A1.
_FIGURES = {"mean_error": 6.0, "mae_of_median": 10.4, "width_99": 248.0, "coverage_99": 1.0}
PUBLISHED = {("test-week", "paper", metric): value for metric, value in _FIGURES.items()}
CAUSES = {
    "width_99": (
        "The width is set by the network's errors in training, which halve between 17 and 50 epochs. The paper's are "
        "larger than ours. Its author's code trains a recursive network of one direction, and not the one described."
    ),
}
_MOST = 9  # of the other 18 regions: more than so many


def claims(value: Figures) -> list[Claim]:
    def scenario(name: str) -> tuple[float, float, str]:
        ratio, raised, sure = (value[f"scenario-{name}", "paper", each] for each in ("median_ratio", "raised", "sure"))
        evidence = f"{raised:.0f} of 18 rise, {sure:.0f} beyond the interval; their median ratio is {ratio:.2f}"
        return raised, sure, evidence

    covered = value["test-week", "paper", "coverage_99"]
    raised, sure, madrid = scenario("madrid")
    _, sure_too, islands = scenario("canary-islands")
    network, var, dlm = (value["test-week", name, "mae"] for name in ("paper", "var", "dlm"))
    return [
        Claim("The 99% intervals hold the test week", covered > 0.97, f"{covered:.0%} are covered"),
        Claim("Growth in Madrid raises most other regions", raised > _MOST, madrid),
        Claim("In most, that rise exceeds the uncertainty", sure > _MOST, madrid),
        Claim("As many cases in the Canary Islands cause no such sure rise", sure_too <= _MOST, islands),
        Claim("The network beats a VAR(1)", network < var, f"Test week: MAE {network:.1f}, against {var:.1f}"),
        Claim("It beats a dynamic linear model", network < dlm, f"Test week: MAE {network:.1f}, against {dlm:.1f}"),
    ]
