"""The forecasting models. `registry` names them."""
