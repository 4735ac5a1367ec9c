"""report.html: one page of charts and tables that needs nothing beside it."""
