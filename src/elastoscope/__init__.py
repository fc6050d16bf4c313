"""Find damage in an elastic structure from measured waves."""

__version__ = "0.1.0"
