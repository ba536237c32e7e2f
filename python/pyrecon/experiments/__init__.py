"""The papers' experiments, as ``pyrecon reproduce`` runs them. Private."""
