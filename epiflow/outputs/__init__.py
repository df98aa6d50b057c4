"""Only the module by whose name MLflow loads the models that the first release logged."""
