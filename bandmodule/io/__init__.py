"""Files as models and instruments write them, turned into one convention."""
