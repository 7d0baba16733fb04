"""Moving-block control: separation, following, authority and zones."""
