"""Pages of HTML that need no other file: what all share, and that of a table of estimates."""
