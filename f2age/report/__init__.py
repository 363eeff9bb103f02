"""Self-contained HTML pages: a general page builder, and the report on a result."""
