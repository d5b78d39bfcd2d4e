"""Before the responses are seen, who might belong with whom."""
