"""The CFA formulation."""
