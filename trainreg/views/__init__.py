"""Train diagrams and the live board."""
