"""The atoms that come with esper3d, a file for each group."""
