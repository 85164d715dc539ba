"""An m for each group of records, and a u for each record. Both refine pairs that have been compared."""
