"""The fault-tolerant algorithm: nested phase estimation."""
