"""Models that give point forecasts. `registry` names them."""
