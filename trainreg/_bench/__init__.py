"""The measurements that `trainreg bench` and the benchmarks share. Nothing here is public."""
