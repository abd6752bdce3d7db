"""The VPRP formulations."""
