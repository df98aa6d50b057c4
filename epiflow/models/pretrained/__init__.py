"""A quantile network that is trained on simulated epidemics alone. docs/model-card.md describes it."""
