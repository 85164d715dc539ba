"""`models: auto`: what the files' own columns say of who is linked to whom. docs/automatic.md describes the method."""
