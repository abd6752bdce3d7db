"""Models that their users edit: the outline, finding what was changed, and solving exactly."""
