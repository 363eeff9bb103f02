"""One study in each file, as `STUDY`. Files named with a leading underscore hold what several share."""
