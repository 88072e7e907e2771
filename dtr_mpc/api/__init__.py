"""The public functions: DataFrames in, arrays through the core, results out."""
