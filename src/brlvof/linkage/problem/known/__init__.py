"""The key `known` of a spec."""
