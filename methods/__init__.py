"""solve(), the table of methods, and the methods that combine others."""
