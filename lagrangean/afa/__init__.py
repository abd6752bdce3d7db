"""Lagrangean methods for anycast flow assignment."""
