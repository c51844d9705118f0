"""The baselines from ldpc, set up so that they are fair and cannot crash or hang a worker."""
