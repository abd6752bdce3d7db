"""From the networks that users have to instances."""
