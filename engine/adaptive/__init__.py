"""Values that are computed from others, and again only when those change."""
