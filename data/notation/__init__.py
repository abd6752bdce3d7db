"""How people write amounts, column names and attributes, in whatever file or graph."""
