"""The probability model: priors, agreement fields and one-file terms, packed as arrays."""
