"""`compare`: any two pipelines on the same folds, step by step."""
