# The runs of each figure.
#
#     runs.FIGURE, pictures.FIGURE     the runs that it measures, and those that are also drawn, with view.RUN
#     run.RUN                          a shipped scenario, then settings
#     reduced.SCENARIO, paper.SCENARIO settings for that scale, which come first

# Scenarios that LAUNCHER spreads over MPI ranks, and figures that are never reduced.
DISTRIBUTED := straining bundle shell aster bilayers bottle-brush
FULL_SIZE := spiral gaits best-gaits

# Yan et al. solve once per step. Where a reduced Brownian run has a longer step, its fluid is as much thicker, so that
# a Brownian step is as long as theirs.
ONE_SOLVE := contacts.max_overlap=inf
$(foreach name,gliding $(DISTRIBUTED),$(eval paper.$(name) := $(ONE_SOLVE)))

ACTIVE := 0 10 20 30 40 50 60 70 80 90 100
runs.gliding := $(ACTIVE:%=gliding-%)
$(foreach n,$(ACTIVE),$(eval run.gliding-$n := gliding \
	motors.active.attach.0.count=$n motors.inactive.attach.0.count=$(shell echo $$((100 - $n)))))
reduced.gliding := $(ONE_SOLVE) time.step=2e-4 time.end=4

runs.straining := straining-10 straining-20 straining-30
STRAINING_RODS := $(if $(filter paper,$(SCALE)),3000,250)
$(foreach n,10 20 30,$(eval run.straining-$n := straining \
	rods.microtubule.count=$(STRAINING_RODS) motors.xctk2.count=$(shell echo $$(($n * $(STRAINING_RODS))))))
reduced.straining := $(ONE_SOLVE) time.step=4e-3 time.end=8 box.low=[0,-0.25,-0.25] box.high=[1,0.25,0.25] \
	walls.tube.radius=0.25

runs.bundle := bundle
run.bundle := bundle
reduced.bundle := $(ONE_SOLVE) time.step=1e-3 time.end=5.6 box.high=[3,5,5] rods.microtubule.count=500

runs.shell := shell-sorting shell-pausing
pictures.shell := $(runs.shell)
run.shell-sorting := shell
run.shell-pausing := shell motors.kinesin.end_pausing=true time.end=0.5
reduced.shell := $(ONE_SOLVE) time.step=5e-4 medium.viscosity=0.5 time.end=1.5 box.low=[-1,-1,-1] box.high=[1,1,1] \
	walls.inner.radius=0.5 walls.outer.radius=0.602 rods.microtubule.count=1190 motors.kinesin.count=2380

runs.asters := aster-thermal aster-athermal
pictures.asters := $(runs.asters)
run.aster-thermal := aster
run.aster-athermal := aster medium.brownian=false
reduced.aster := $(ONE_SOLVE) time.step=2e-3 medium.viscosity=0.2 time.end=20 box.high=[3,3,3] \
	rods.microtubule.count=1080 motors.kinesin.count=2160

runs.tubes := bilayers bottle-brush
pictures.tubes := $(runs.tubes)
run.bilayers := bilayers
run.bottle-brush := bottle-brush
reduced.bilayers := $(ONE_SOLVE) time.step=2e-3 medium.viscosity=0.2 time.end=20 box.high=[3,0.125,0.125] \
	rods.microtubule.count=192 motors.kinesin.count=576
reduced.bottle-brush := $(ONE_SOLVE) time.step=2e-3 medium.viscosity=0.2 time.end=20 box.high=[0.75,0.375,0.375] \
	rods.microtubule.count=432 motors.kinesin.count=1296

SPIRAL_STEPS := 0.01 0.02 0.05 0.1 0.5
runs.spiral := $(SPIRAL_STEPS:%=spiral-%)
pictures.spiral := spiral-0.01
view.spiral-0.01 := --periodic unwrapped
$(foreach step,$(SPIRAL_STEPS),$(eval run.spiral-$(step) := spiral time.step=$(step)))

runs.gaits := worm-crawl worm-swim
pictures.gaits := $(runs.gaits)
run.worm-crawl := worm-crawl
run.worm-swim := worm-swim

$(SCALE)/best-gaits.csv: $(RUNS)/sweep.csv
$(RUNS)/sweep.csv: $(RUNS)/worm-crawl.nc
	cyto-analyze sweep $< --indices 0,1,1 -o $@ --force --quiet
