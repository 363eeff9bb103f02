"""Readers of the files that users give: genotypes, maps, masks and lists."""
