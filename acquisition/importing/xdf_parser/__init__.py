"""A streaming parser of XDF 1.0 that survives damage. Tests hold its values equal to pyxdf's."""
