"""The paper's figures and claims."""

from epiflow.studies.positivity.scores import COUNTRIES, SPRING, WITHOUT_SPIKE
from epiflow.studies.protocol import Claim, Figures

_TABLE_1 = {
    "max": [56, 75.9, 90.84, 46.23],
    "min": [0.75, 0.04, 0.01, 0.1],
    "mean": [18.3, 10.88, 9.45, 6.51],
    "median": [17.14, 5.69, 2.8, 4.44],
}
_BY_COUNTRY = {
    **{(f"table-1-{name}", "paper"): values for name, values in _TABLE_1.items()},
    ("table-2", "paper, true R_t"): [30.20, 16.55, 22.38, 49.43],
    ("table-2", "paper"): [20.39, 30.58, 22.48, 46.70],
    ("table-3", "paper, three origins"): [20.09, 27.72, 22.12, 41.65],
}
PUBLISHED = {
    (*key, country): value
    for key, values in _BY_COUNTRY.items()
    for country, value in zip(COUNTRIES, values, strict=True)
}
PUBLISHED |= {
    ("table-4", "paper, three origins", f"under_{limit}"): count
    for limit, count in {10: 0, 15: 21, 20: 33, 25: 41}.items()
}


CAUSES = {
    "table-1-(min|max)": ("Each is the error of one day, and the paper's random third of the days is not ours."),
    "table-1-median, paper, GRC": (
        "Greece's mean agrees, and the paper's errors are more skewed. Its random days and its network are not ours."
    ),
    "under_10": (
        "With 41 origins that overlap, ours scatter more than the paper's, whose errors all lie from 10% to 25%. Its "
        "network is not known, and the spike is not the cause: without it, more of ours are under 10%."
    ),
    "table-1": (
        "The paper's days and network are not ours, and it trains for five million epochs, which may overfit. In "
        "Austria and Belgium its mean error is two to three times that of repeating the last value."
    ),
    "table-[23]": (
        "Each is one path from one training, and the network and two of its inputs are defined in the paper's Part 1, "
        "which was not at hand. Seeds alone move these by up to a half, and more in Greece. Austria's hardly moves, "
        "so there the inputs or the release of the data are the likelier cause."
    ),
    "table-4": (
        "Our release has a spike on 24 February, which doubles the mean of the week before the first origin, and is "
        "among the last days that the network learns from. Without it, the counts under 15% to 25% are near the "
        "paper's."
    ),
}


def claims(value: Figures) -> list[Claim]:
    def by_country(experiment: str, model: str) -> list[float]:
        return [value[experiment, model, country] for country in COUNTRIES]

    ahead = max(by_country("table-1-mean", "paper"))
    origins = len(SPRING) - 2  # the first two only serve the three-origin ensemble
    pairs = zip(by_country("table-3", "paper, three origins"), by_country("table-3", "paper"), strict=True)
    helped = sum(three < one for three, one in pairs)
    under, without = (value["table-4", f"{name}, three origins", "under_25"] for name in ("paper", WITHOUT_SPIKE))
    return [
        Claim("A day ahead, the mean error is under 20% in each country", ahead < 20, f"At most {ahead:.1f}%"),
        Claim("Three origins beat one in each country", helped == len(COUNTRIES), f"In {helped} of {len(COUNTRIES)}"),
        Claim(
            "In Greece's third wave, each origin's error is under 25%",
            under == origins,
            f"{under:.0f} of {origins}, or {without:.0f} without the spike",
        ),
    ]
