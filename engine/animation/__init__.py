"""Playing clips, and the poses of skinned and morphed meshes."""
