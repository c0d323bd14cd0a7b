"""What techniques and shadows ask of a view, worked out with no OpenGL."""
