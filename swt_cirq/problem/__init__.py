"""Problems, subspaces, reading operators, and the built-in models."""
