"""The tuned method on an edited model. docs/extending.md proves its bound."""
