"""What leaves a results folder: its report, its mirror in MLflow, and a supplement for referees."""
