"""Ages by population, class of variant and contig, from a stored result alone."""
