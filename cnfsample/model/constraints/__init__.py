"""Global constraints. Each carries its own evaluation and decomposition, or is a short formula of core ones."""
