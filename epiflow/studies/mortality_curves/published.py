"""Figures from Torres-Signes et al. (2021): Tables 1 to 8, 13 and 14, and equation 17."""

from epiflow.evaluation.bootstrap import KINDS

COMMUNITIES = "AN AR AS IB CN CB CM CL CT VC EX GA MD MC NC PV RI".split()  # noqa: SIM905 (its C1 to C17)
REGRESSORS = ("grnn", "mlp", "svr", "bayes-net", "rbf-net", "gaussian-process")

_BY_COMMUNITY = {
    "A1": "3.6343 3.4345 3.2031 3.1445 3.1015 3.1347 4.0591 3.8032 4.5095 3.6321 3.2967 "
    "3.3454 4.8419 3.0941 3.2877 3.6870 3.2197",
    "A2": "-.4814 -.3923 -.1364 -.1118 -.0693 -.1397 -.5487 -.5500 -.7435 -.4685 -.2274 "
    "-.2122 -.6790 -.1037 -.2598 -.4302 -.2071",
    "A3": "-.0075 .0416 -.0088 .0041 -.0345 .0020 -.0907 -.1007 -.1134 -.0540 -.0083 -.0927 "
    "-.2455 .0210 -.0524 -.0086 .0162",
    "A4": "-.0258 .0265 .0221 .0337 .0352 .0300 .0951 .0633 .1809 .0384 .0553 -.0330 .0311 .0141 .0842 .0078 .0079",
    "A5": ".0189 -.0709 .0430 .0062 -.0112 -.0061 .0992 .0139 .2231 -.0152 .0250 .0724 "
    ".0554 -.0016 -.0423 -.0027 .0206",
    "A6": ".0193 -.0572 .0289 .0072 .0003 -.0002 .0842 .0277 .2026 .0011 .0240 .0679 .0667 .0041 -.0348 -.0017 .0110",
    "B2": "-.0052 -.0367 -.0531 -.0074 .0433 .0018 -.0365 .0953 -.1587 .1118 .0754 -.1104 "
    ".4654 .0355 -.0187 .0025 .0389",
    "B3": "-.1330 -.0998 -.0074 -.0284 -.0438 -.0174 -.2451 -.2389 -.4054 -.1579 -.1138 "
    "-.1338 -.1302 -.0560 -.0021 -.0707 -.0270",
    "B4": "-.0123 -.0462 -.0142 -.0151 -.0116 -.0068 -.1791 -.0431 -.2269 -.0458 -.0166 "
    ".1330 -.1602 .0119 -.0897 -.0638 -.0174",
    "B5": ".0064 -.0343 -.0003 -.0092 -.0118 -.0089 -.0820 -.0313 -.1010 -.0418 -.0048 "
    ".0761 -.1061 .0025 -.0562 -.0439 -.0006",
    "B6": "-.0195 -.0107 .0020 .0012 .0046 .0000 .0026 -.0045 .0047 -.0220 .0072 -.0017 "
    "-.0038 -.0044 .0134 -.0267 .0019",
    "risk": ".0155 .0259 .0668 .0408 .0927 .0623 .1642 .0883 .2174 .0313 .0559 .1904 .0054 .1602 .1640 .0003 .1238",
}
_SMAPE_PERCENT = {
    ("10-fold", "hard"): [0.2942, 0.0796, 0.0553, 0.0527, 0.0456, 0.0463],
    ("10-fold", "soft"): [0.1854, 0.1196, 0.0655, 0.0577, 0.0228, 0.0273],
    ("5-fold", "hard"): [0.2958, 0.0867, 0.0657, 0.0598, 0.0531, 0.0494],
    ("5-fold", "soft"): [0.1876, 0.1211, 0.0650, 0.0622, 0.0241, 0.0299],
}
_INTERVALS = {
    "risk": [(0.0593, 0.1222), (0.0564, 0.1196), (0.0584, 0.1215), (0.0592, 0.1233), (0.0484, 0.1281)],
    "classical error": [(0.0474, 0.0597), (0.0455, 0.0578), (0.0463, 0.0588), (0.0460, 0.0586), (0.0421, 0.0563)],
    "bayesian error": [(0.0173, 0.0228), (0.0167, 0.0220), (0.0169, 0.0225), (0.0172, 0.0226), (0.0158, 0.0215)],
}

PUBLISHED = {
    ("fit", "harmonic", "risk_factor"): 1.1304,
    ("fit", "harmonic", "harmonics"): 6,
    ("10-fold", "harmonic-classical", "mean"): 0.19,
    ("10-fold", "harmonic-bayesian", "mean"): 0.0605,
    **{
        ("coefficients", community, name): float(value)
        for name, values in _BY_COMMUNITY.items()
        for community, value in zip(COMMUNITIES, values.split(), strict=True)
    },
    **{
        (folds, f"{name}/{form}", "mean"): value
        for (folds, form), values in _SMAPE_PERCENT.items()
        for name, value in zip(REGRESSORS, values, strict=True)
    },
    **{
        ("bootstrap", name, f"{kind}_{end}"): value
        for name, intervals in _INTERVALS.items()
        for kind, bounds in zip(KINDS, intervals, strict=True)
        for end, value in zip(("low", "high"), bounds, strict=True)
    },
}

CAUSES = {
    "harmonics$": (
        "A smoothed curve has no noise, so each further harmonic lowers the risk by more than equation 8 charges. The "
        "rule goes on to our limit, a quarter of the nodes. The paper's factor for six is reproduced, but not that "
        "choice."
    ),
    "risk": (
        "The paper's Table 3 cannot be the risks of its Table 1. Its mean is 0.089, where the text gives 0.026, and "
        "Murcia's 0.16 is many times the whole variance of that curve."
    ),
    "^coefficients": (
        "Most of these are near 0, where a small difference is a large share. The higher harmonics also follow the "
        "smoothing and the release of the data, and the paper gives neither."
    ),
    "bayesian": (
        "The Bayesian fit cannot be reproduced. The prior puts each of 17 weights near 0.17, so a row sums to nearly "
        "3, and the posterior mode is an explosive autoregression. No reading of equation 15 that we tried beats the "
        "classical fit."
    ),
    "grnn/soft": (
        "The paper's equation 33 averages over the last few nodes only. Ours averages over all training nodes."
    ),
    "/soft": (
        "The paper gives neither its smoothing, nor the lags and eigenvectors of its learners. Ours are scored on the "
        "whole curves, so the best stop at what 8 eigenvectors miss. Its equation 20 predicts the projections: on "
        "projected curves, soft data helps here too. See the table of choices."
    ),
    "fold|classical error": (
        "Ours are lower. An error one node ahead depends on how smooth a curve is and on the number of lags, and the "
        "paper gives neither. The table of choices has errors on both sides of its figures."
    ),
}
