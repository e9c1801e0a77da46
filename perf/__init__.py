"""The benchmarks. Without this file, the module `perf` of linux-perf would hide them."""
