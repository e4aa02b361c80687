"""The built-in methods, by family. They use the public API of `unequal` and nothing more."""
