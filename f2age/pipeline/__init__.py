"""Whole jobs, such as a run or a merge: the only code that knows the order of the stages."""
