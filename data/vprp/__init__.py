"""Video placement and routing."""
