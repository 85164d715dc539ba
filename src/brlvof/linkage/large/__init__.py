"""A file B that is read in parts, of which only an extract is kept. docs/registers.md describes it."""
