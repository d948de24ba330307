"""Pictures, movies and exports of a run."""
