"""The project file: its schema, and reading it."""

from epiflow.project.loading import load_project
from epiflow.project.schema import Project

__all__ = ["Project", "load_project"]
