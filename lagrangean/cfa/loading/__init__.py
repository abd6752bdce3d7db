"""Network loading: the bound on purchases. docs/cfa.md has the argument for each row."""
