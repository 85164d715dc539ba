"""Reading files into typed, cleaned columns."""
