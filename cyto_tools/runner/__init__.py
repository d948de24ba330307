"""The one loop for all models, and the jobs that start and resume it."""
