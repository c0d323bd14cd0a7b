"""Abstract shade trees (McGuire, Stathis, Pfister and Krishnamurthi, 2006): atoms of GLSL, woven into programs."""
