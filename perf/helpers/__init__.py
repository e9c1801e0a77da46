"""What the benchmarks of the whole router share: a workload, and the programs that forward it."""
