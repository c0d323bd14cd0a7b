"""Finding the handler for a shape or an attribute, and simplifying what has none."""
