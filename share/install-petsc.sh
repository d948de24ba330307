#!/bin/bash
# Put MPICH, mpi4py, PETSc and petsc4py into a virtual environment, without root, Fortran or a system MPI.
#
#     install-petsc.sh VENV
#
# PETSc has no binary wheels, so the first use compiles it (about 12 core-minutes; JOBS=N sets the cores) and keeps
# the two wheels in the cache. Needs gcc, binutils, make and Python's headers.
# On a cluster use its own MPI instead, which knows its network: see docs/clusters.md.
set -euo pipefail

venv=$(realpath -s "${1:?usage: install-petsc.sh VENV}")
version=3.26.1 # One version for both, or petsc4py builds a second PETSc.
export PATH="$venv/bin:$PATH"
unset PETSC_DIR PETSC_ARCH
[[ -x $venv/bin/python ]] || { echo "install-petsc.sh: $venv is not a virtual environment" >&2; exit 2; }

platform=$(python -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))')
cache=${XDG_CACHE_HOME:-$HOME/.cache}/cyto-tools/petsc-$version-$platform
mkdir -p "$cache"
# Two checkouts may share the cache: the second waits for the first one's wheels.
exec 9>"$cache/lock"
flock 9
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

is_cached() { compgen -G "$cache/$1-$version-*.whl" >/dev/null; }

compile() {
    echo "install-petsc.sh: compiling $1 $version; the log is $cache/$1.log" >&2
    python -m pip wheel -v --no-cache-dir --no-build-isolation --no-deps -w "$work" "$1==$version" \
        >"$cache/$1.log" 2>&1 || { tail -n 40 "$cache/$1.log" >&2; exit 1; }
}

# By way of a rename, so that the cache never holds half a wheel.
keep() {
    local wheel=("$work/$1-$version"-*.whl)
    cp "${wheel[0]}" "$cache/partial"
    mv "$cache/partial" "$cache/${wheel[0]##*/}"
}

python -m pip install -q numpy mpich==5.0.2 mpi4py scipy-openblas32
if ! is_cached petsc || ! is_cached petsc4py; then
    python -m pip install -q setuptools wheel Cython patchelf
fi

if ! is_cached petsc; then
    blas=$(python -c 'import scipy_openblas32 as blas; print(blas.get_lib_dir())')/libscipy_openblas.so
    # This BLAS prefixes its symbols and PETSc has no option for that, so the preprocessor renames them.
    renames=$venv/include/scipy_blas.h
    nm -D --defined-only "$blas" | sed -nE 's/.* T scipy_([a-z0-9]+_)$/#define \1 scipy_\1/p' >"$renames"
    # Without MPICC, PETSc would quietly build for one process.
    CIBUILDWHEEL=1 MPICC=$venv/bin/mpicc PETSC_CONFIGURE_OPTIONS="--with-fc=0 --with-cxx=0 --with-x=0 \
        --with-debugging=0 COPTFLAGS=-O2 --with-make-np=${JOBS:-$(env -u OMP_NUM_THREADS nproc)} \
        --with-blaslapack-lib=$blas CPPFLAGS=--include=$renames" compile petsc
    keep petsc
fi
python -m pip install -q --no-deps "$cache/petsc-$version"-*.whl

if ! is_cached petsc4py; then
    CFLAGS="-O1 -g0" compile petsc4py
    # mpicc records this environment's lib/, so any other would load two copies of MPI. Make the path relative.
    wheel unpack -d "$work" "$work/petsc4py-$version"-*.whl >/dev/null
    rm "$work/petsc4py-$version"-*.whl
    patchelf --set-rpath '$ORIGIN/../../petsc/lib:$ORIGIN/../../../..' "$work/petsc4py-$version"/petsc4py/lib/PETSc*.so
    wheel pack -d "$work" "$work/petsc4py-$version" >/dev/null
    keep petsc4py
fi
python -m pip install -q --no-deps "$cache/petsc4py-$version"-*.whl

mpiexec -n 2 python -c '
from mpi4py import MPI
from petsc4py import PETSc
assert PETSc.COMM_WORLD.size == MPI.COMM_WORLD.size == 2, "PETSc and mpi4py do not share an MPI"
PETSc.Sys.Print("PETSc %d.%d.%d runs on 2 ranks" % PETSc.Sys.getVersion())' </dev/null
