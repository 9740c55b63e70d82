"""Where everything is at time t."""
