"""Ways to draw a subtree: the protocol, and the techniques that come with it."""
