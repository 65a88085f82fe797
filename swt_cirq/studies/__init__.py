"""Problem files, methods by name, and sweeps."""
