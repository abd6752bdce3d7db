"""Lagrangean methods for CFA."""
