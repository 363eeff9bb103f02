"""The built-in scenarios: one YAML file each, named after the scenario."""
