"""Where every train is."""
