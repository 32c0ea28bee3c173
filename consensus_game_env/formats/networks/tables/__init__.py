"""Networks in tables: as text, in workbooks and in JSON."""
