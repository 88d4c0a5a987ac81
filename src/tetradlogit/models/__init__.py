"""The public estimators. Each joins the stages and does little else."""
