"""Tables 4 and 5 of Heredia Cacha et al. (2022), by scenario. The curves have one figure, as they use cases alone."""

_TABLES = {
    "mape": {
        "mean-ml": (0.5993, 0.5571, 0.5166, 0.5052),
        "mean-pop": (0.5210,),
        "mean-all": (0.3424, 0.3501, 0.3442, 0.3470),
        "median-ml": (0.6224, 0.5060, 0.4610, 0.4688),
        "median-pop": (0.5007,),
        "median-all": (0.3120, 0.3352, 0.3515, 0.3932),
        "wavg-ml": (0.5831, 0.5088, 0.4427, 0.4219),
        "wavg-pop": (0.4954,),
        "wavg-all": (0.3090, 0.3375, 0.3363, 0.3411),
    },
    "rmse": {
        "mean-ml": (9510.0, 10121.3, 10015.4, 10032.7),
        "mean-pop": (10006.2,),
        "mean-all": (9314.0, 9718.4, 9700.4, 9728.0),
        "median-ml": (9508.8, 10069.2, 9935.3, 9921.0),
        "median-pop": (9537.2,),
        "median-all": (9235.9, 9693.7, 9694.1, 9783.1),
        "wavg-ml": (9506.9, 9857.5, 9602.6, 9624.1),
        "wavg-pop": (9713.0,),
        "wavg-all": (9201.0, 9481.7, 9427.9, 9471.4),
    },
}

PUBLISHED = {
    (f"scenario-{scenario}", model, metric): figure
    for metric, table in _TABLES.items()
    for model, figures in table.items()
    for scenario, figure in enumerate(figures, 1)
}

CAUSES = {
    "median-all": (
        "The median of four high and four low forecasts rests on two of them: the lowest learner and the highest "
        "curve. So it follows one learner's grid and scaling, which the paper leaves open."
    ),
    "wavg-ml": (
        "The weights come from September alone, and favour whichever learner's open choices suit that month. The "
        "table of choices shows how far those move the learners."
    ),
}
