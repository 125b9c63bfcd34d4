name: mlflow
uri: sqlite:///results/mlflow.db
