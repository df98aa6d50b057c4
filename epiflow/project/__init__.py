"""The project file: its schema, and reading it."""

from epiflow.project.schema import Project, load_project

__all__ = ["Project", "load_project"]
