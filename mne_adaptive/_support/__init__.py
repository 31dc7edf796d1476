"""Checks, warnings and safe writing, for every layer above ``core``."""
