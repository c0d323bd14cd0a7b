"""A game's own values over the scene graph, and what they drive."""
