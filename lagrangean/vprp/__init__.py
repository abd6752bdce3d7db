"""Lagrangean methods for video placement and routing."""
