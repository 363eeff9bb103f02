"""The refined model. docs/refined-model.md follows its files in the order in which the data do."""

from f2age.models.refined.model import RefinedModel

__all__ = ["RefinedModel"]
