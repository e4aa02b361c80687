"""How a sample was selected: its stages, and its links to earlier waves."""
