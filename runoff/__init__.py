"""Insurance loss reserving, from claims triangles to an auditable close."""
