"""Values and interfaces: the lowest layer, which knows no registry, file or method."""
