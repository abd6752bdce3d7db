"""Network loading: the search for purchases, where capacity matters more than queueing."""
