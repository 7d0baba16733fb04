"""Headway, the speed optimiser and signal layout."""
