"""Storage and history."""
