"""Tables as people save them: one reader, and a module for each kind of table."""
