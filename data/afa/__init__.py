"""Anycast flow assignment."""
