"""From the caller's tables and keywords to validated arrays."""
