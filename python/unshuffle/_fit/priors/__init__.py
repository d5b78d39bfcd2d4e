"""Before any pair is scored, who might belong with whom."""
