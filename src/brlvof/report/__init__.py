"""The toolkit for reports: tables, the style of figures, and the page."""
