"""MPI and PETSc: the only importer of mpi4py and petsc4py."""
