"""STL and PLY, the formats of printers and scanners. trimesh reads them, once their sizes have been checked."""
