"""The variational algorithm: costs, ansätze and optimisers."""
