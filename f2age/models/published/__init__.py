"""The model of Mathieson and McVean (2014). docs/methods.md gives its equations."""

from f2age.models.published.model import PublishedModel

__all__ = ["PublishedModel"]
