"""Primal methods for CFA: sizing a routing, and searching for a better one."""
