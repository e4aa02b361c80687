"""Finding methods: the hooks, the catalogue of built-ins, discovery and look-up."""
