"""What the benchmarks share: servers, workloads, load generators and the report."""
