"""The figures that answer a sweep's question."""
