"""Physical models, each giving one plant type. Knows nothing of optimisation."""
