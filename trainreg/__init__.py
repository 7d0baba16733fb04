"""Where every train on a railway is, and which trains run just ahead of and behind it."""
