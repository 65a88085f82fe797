"""The swt command."""
