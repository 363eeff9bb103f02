"""How much a run simulates, and how finely it draws. The command reads these without loading any library."""

SCALES = ("quick", "standard", "paper")
DPI, DPI_RANGE = 300, (50, 1200)
