"""The exact and the order-by-order transformation."""
