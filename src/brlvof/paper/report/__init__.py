"""What the paper adds to the report of a study."""
