"""File formats and values as people save and type them. Nothing here knows what a design is."""
