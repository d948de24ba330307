# Reproduces the three papers' results as plots and one table, in a folder named after SCALE.
#
#     make -f PATH/TO/Makefile -j2                  everything, in reduced systems
#     make -f PATH/TO/Makefile asters               one figure
#     make -f PATH/TO/Makefile SCALE=paper LAUNCHER='srun -n 256' shell
#
# A run is redone only when its scenario or settings change, and one that was interrupted is resumed.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
SCALE ?= reduced
LAUNCHER ?=
PYTHON ?= python3
RUN_OPTIONS ?= $(if $(filter reduced,$(SCALE)),--threads 1)

ifeq ($(filter reduced paper,$(SCALE)),)
$(error SCALE must be reduced or paper, not '$(SCALE)')
endif

ALL_FIGURES := gliding straining bundle shell asters tubes spiral gaits best-gaits
RUNS := $(SCALE)/runs
REPORT := $(PYTHON) -m cyto_tools.share.reproduce.report

.PHONY: all $(ALL_FIGURES) FORCE
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all: $(SCALE)/table.md $(ALL_FIGURES:%=%.pictures)
	@cat $<

include $(HERE)runs.mk

# $(call scenario,RUN) and $(call settings,RUN), from the variables in runs.mk
scenario = $(firstword $(run.$1))
settings = $(patsubst %,--set '%',$($(SCALE).$(call scenario,$1)) $(wordlist 2,99,$(run.$1)))

$(ALL_FIGURES): %: $(SCALE)/%.csv %.pictures
	@$(REPORT) table $<

.PHONY: $(ALL_FIGURES:%=%.pictures)
$(ALL_FIGURES:%=%.pictures): %.pictures: $$(addprefix $(SCALE)/,$$(addsuffix .png,$$(pictures.$$*)))

$(SCALE)/table.md: $(ALL_FIGURES:%=$(SCALE)/%.csv)
	$(REPORT) table $^ > $@

$(SCALE)/%.csv: $$(addprefix $(RUNS)/,$$(addsuffix .nc,$$(runs.$$*))) $(wildcard $(HERE)*.py)
	$(REPORT) figure $* $(SCALE) $(if $(filter reduced,$(SCALE)),$(if $(filter $*,$(FULL_SIZE)),,--reduced))

$(SCALE)/%.png: $(RUNS)/%.nc
	cyto-render $< -o $@ --force --quiet $(view.$*)

# What a run depends on, in a file that is touched only when that changes.
$(RUNS)/%.recipe: FORCE
	@mkdir -p $(@D)
	@{ echo $(call settings,$*) && grep -v '^#' $(HERE)../scenarios/$(call scenario,$*).toml; } > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else rm -f $(RUNS)/$*.unfinished && mv $@.new $@; fi

$(RUNS)/%.nc: $(RUNS)/%.recipe
	test -e $(RUNS)/$*.unfinished || cyto-init $(call scenario,$*) $(call settings,$*) --quiet -o $(RUNS)/$*.unfinished
	$(if $(filter $(call scenario,$*),$(DISTRIBUTED)),$(LAUNCHER)) cyto-run $(RUNS)/$*.unfinished --resume --quiet $(RUN_OPTIONS)
	mv $(RUNS)/$*.unfinished $@
