"""What a reviewer sees: a table, or a page that works offline."""
