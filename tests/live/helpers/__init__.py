"""What the live tests and the benchmarks share: namespaces, routers and traffic."""
