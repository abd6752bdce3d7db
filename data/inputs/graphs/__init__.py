"""Reading graph formats: each becomes a Topology."""
