"""One dual loop, its step rules, and a relaxation for each problem."""
