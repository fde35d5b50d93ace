"""How the models are scaled, started, solved and searched."""
