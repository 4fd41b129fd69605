"""What the estimators return and the designs take: a linear plant, its noise and its uncertainty."""
