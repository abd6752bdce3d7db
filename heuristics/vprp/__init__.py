"""Primal methods for video placement and routing."""
