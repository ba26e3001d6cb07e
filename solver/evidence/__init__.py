"""Checks of points, dual points and rays, in arithmetic of their own. Nothing here knows how they were found."""
