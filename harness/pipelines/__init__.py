"""The one builder from YAML to scikit-learn, and the one list of what YAML may build."""
