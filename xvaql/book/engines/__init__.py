"""The engines and methods that run.toml asks for."""
