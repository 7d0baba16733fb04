"""How a train runs and brakes."""
