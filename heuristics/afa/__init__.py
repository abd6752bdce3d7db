"""Primal methods for anycast flow assignment."""
