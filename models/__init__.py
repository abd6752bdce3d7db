"""Pyomo formulations, and the only door to HiGHS."""
