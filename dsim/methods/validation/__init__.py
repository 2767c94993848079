"""Ex post errors: how the solution tracks the data, beside a naive autoregression."""
