"""Which circuits to run, counts to matrix elements, mitigation, and finding backends."""
