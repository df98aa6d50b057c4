"""`predict`, `backtest` and `plot`: the engine on a DataFrame, with no workspace."""
