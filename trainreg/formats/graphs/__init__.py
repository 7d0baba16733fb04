"""Train graphs (运行图): `qetrc` and `etrc` read them, and `graph` has what both need."""
