"""The GLSL around a tree. Each top-level statement is a piece, which a program gets only if it is mentioned."""
