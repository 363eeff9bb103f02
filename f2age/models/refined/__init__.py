"""The refined model. docs/methods.md describes it as the haplotype model."""

from f2age.models.refined.model import RefinedModel

__all__ = ["RefinedModel"]
