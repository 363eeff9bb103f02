"""The misses that f2age's own models declare."""

from ..verdicts import Known

PUBLISHED_MISSES: list[Known] = []
REFINED_MISSES: list[Known] = []
