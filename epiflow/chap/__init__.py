"""epiflow as a model of CHAP, the platform on which users of DHIS2 compare and run forecasts."""
