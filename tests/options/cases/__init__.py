"""The cases, by subject. Importing a module adds its cases to `harness.CASES`."""
