"""The kinds of plugin, and the data that each is handed."""
