"""The railway."""
