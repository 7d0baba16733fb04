"""Files to and from trainreg's types, a module a format."""
