"""From a formula's expressions to their values on any dyads."""
