# From raw files to one table of fluxes, redoing only what a new file or a new setting touches.
# Copy this beside a folder raw/, and run:
#
#   make -j4                          every stage of every raw/*.txt, then fluxes.csv
#   make -j4 RFISUB='--scale 0.5'     rfisub and what follows it; the earlier stages are kept
#   make -j4 CLEAN=restore            restore in place of rfisub
#   make pictures                     a PNG of each map
#
# The flag rules of raw/NAME.txt, if it needs any, go in flags/NAME.txt.

RAW    = raw
SUFFIX = .txt
FLAGS  = flags
WORK   = work
CLEAN  = rfisub

# The options of each stage.
CALIBRATE =
BGSUB     =
DELAY     =
RFISUB    =
RESTORE   =
SURFACE   =
PHOT      = --find

# make -j already fills the cores.
export SKYMAP_THREADS ?= 1

# make splits a name at a space and reads % : ; * and others as syntax, so no quoting can save those.
ODD := $(shell LC_ALL=C find '$(RAW)/.' ! -name . -prune ! -name '.*' -name '*$(SUFFIX)' \
	-name "*[!A-Za-z0-9._+,@$$(printf '\200-\377')-]*" -print 2>/dev/null | head -n 1)
$(if $(ODD),$(error $(subst /./,/,$(ODD)): make needs a name of letters, digits and . _ + , @ - \
	alone; rename it, or use `skymap batch`))

NAMES   := $(sort $(patsubst $(RAW)/%$(SUFFIX),%,$(wildcard $(RAW)/*$(SUFFIX))))
SITE    := $(shell skymap --show-settings | grep -v '^threads\|^verbose')
CLEANER := $(CLEAN) $(if $(filter restore,$(CLEAN)),$(RESTORE),$(RFISUB))
MAPS    := $(NAMES:%=$(WORK)/%.map.fits)
MADE    := $(wildcard $(MAPS))
AGAIN   := --no-print-directory -f '$(firstword $(MAKEFILE_LIST))'
# A night that fails at any stage loses its old map, which no longer matches its file and settings.
OR_DROP  = || { rm -f '$(WORK)/$*.map.fits'; exit 1; }

.PHONY: maps pictures clean FORCE
.DELETE_ON_ERROR:
.SECONDARY:
# phot exits 1 if it has to leave a map out, and its table is still good.
.PRECIOUS: fluxes.csv

# One bad night must not hold the table back. So make runs twice: first for every map that can be
# made, and then for the table of those. The exit status still tells of the failure.
ifndef MEASURING
fluxes.csv: FORCE
	$(if $(NAMES),,$(error there is no $(RAW)/*$(SUFFIX)))
	@$(MAKE) $(AGAIN) -k maps; status=$$?; $(MAKE) $(AGAIN) MEASURING=yes '$@' && exit $$status
else
fluxes.csv: $(MADE) $(WORK)/MADE.setting $(WORK)/PHOT.setting
	$(if $(MADE),,$(error no map could be made))
	skymap phot $(MADE:%='%') $(PHOT) --format csv -o '$@'
endif

maps: $(MAPS)
	@:

$(WORK)/%.cal.fits: $(RAW)/%$(SUFFIX) $(WORK)/%.rules $(WORK)/CALIBRATE.setting $(WORK)/SITE.setting
	skymap calibrate '$<' $(CALIBRATE) $(if $(wildcard $(FLAGS)/$*.txt),| skymap flag --rules '$(FLAGS)/$*.txt') -o '$@' $(OR_DROP)

$(WORK)/%.bg.fits: $(WORK)/%.cal.fits $(WORK)/BGSUB.setting
	skymap bgsub '$<' $(BGSUB) -o '$@' $(OR_DROP)

$(WORK)/%.delay.fits: $(WORK)/%.bg.fits $(WORK)/DELAY.setting
	skymap delay '$<' $(DELAY) -o '$@' $(OR_DROP)

$(WORK)/%.rfi.fits: $(WORK)/%.delay.fits $(WORK)/CLEANER.setting
	skymap $(CLEANER) '$<' -o '$@' $(OR_DROP)

$(WORK)/%.map.fits: $(WORK)/%.rfi.fits $(WORK)/SURFACE.setting
	skymap surface '$<' $(SURFACE) -o '$@' $(OR_DROP)

pictures: $(NAMES:%=$(WORK)/%.png)

$(WORK)/%.png: $(WORK)/%.map.fits
	skymap plot '$<' -o '$@'

# A variable's value as a file that is rewritten only when the value changes, so that make sees it.
$(WORK)/%.setting: export VALUE = $($*)
$(WORK)/%.setting: FORCE
	@mkdir -p '$(@D)'
	@printenv VALUE | cmp -s - '$@' || printenv VALUE > '$@'

# Likewise the flag rules, so that make sees their removal too.
$(WORK)/%.rules: FORCE
	@mkdir -p '$(@D)'
	@rules='$(or $(wildcard $(FLAGS)/$*.txt),/dev/null)'; cmp -s "$$rules" '$@' || cat "$$rules" > '$@'

clean:
	rm -f fluxes.csv $(addprefix '$(WORK)'/*.,cal.fits bg.fits delay.fits rfi.fits map.fits png setting rules)
