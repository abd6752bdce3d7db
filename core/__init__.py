"""What every layer shares: the Run, the Result and the errors."""
