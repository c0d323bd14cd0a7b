"""Questions about space, answered in rows."""
