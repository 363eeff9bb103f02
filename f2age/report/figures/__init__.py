"""Figures of a result. Nothing here uses pyplot, so no window opens and no global setting changes."""
