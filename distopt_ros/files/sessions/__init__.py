"""Files of charging sessions: a table, or ACN-Data's export."""
