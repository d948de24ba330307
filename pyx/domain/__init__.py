"""What MPI ranks own and exchange."""
