"""Capacity and flow assignment."""
