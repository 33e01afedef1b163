# From raw files to one table of fluxes, redoing only what a new file or a new setting touches.
# Copy this beside a folder raw/, and run:
#
#   make -j4                          every stage of every raw/*.txt, then fluxes.csv
#   make -j4 RFISUB='--scale 0.5'     rfisub and what follows it; the earlier stages are kept
#   make pictures                     a PNG of each map
#
# make cannot take names with spaces; `skymap batch` can.

RAW    = raw
SUFFIX = .txt
WORK   = work

# The options of each stage.
CALIBRATE =
BGSUB     =
DELAY     =
RFISUB    =
SURFACE   =
PHOT      = --find

# make -j already fills the cores.
export SKYMAP_THREADS ?= 1

NAMES := $(sort $(patsubst $(RAW)/%$(SUFFIX),%,$(wildcard $(RAW)/*$(SUFFIX))))
SITE  := $(shell skymap --show-settings | grep -v '^threads\|^verbose')

.PHONY: pictures clean FORCE
.DELETE_ON_ERROR:
.SECONDARY:

fluxes.csv: $(NAMES:%=$(WORK)/%.phot.csv) $(WORK)/NAMES.setting
	$(if $(NAMES),,$(error there is no $(RAW)/*$(SUFFIX)))
	awk 'NR == 1 { print "FILE," $$0 } FNR > 1 { print FILENAME "," $$0 }' $(filter %.csv,$^) > $@.tmp
	mv $@.tmp $@

$(WORK)/%.cal.fits: $(RAW)/%$(SUFFIX) $(WORK)/CALIBRATE.setting $(WORK)/SITE.setting
	skymap calibrate $< $(CALIBRATE) -o $@

$(WORK)/%.bg.fits: $(WORK)/%.cal.fits $(WORK)/BGSUB.setting
	skymap bgsub $< $(BGSUB) -o $@

$(WORK)/%.delay.fits: $(WORK)/%.bg.fits $(WORK)/DELAY.setting
	skymap delay $< $(DELAY) -o $@

$(WORK)/%.rfi.fits: $(WORK)/%.delay.fits $(WORK)/RFISUB.setting
	skymap rfisub $< $(RFISUB) -o $@

$(WORK)/%.map.fits: $(WORK)/%.rfi.fits $(WORK)/SURFACE.setting
	skymap surface $< $(SURFACE) -o $@

$(WORK)/%.phot.csv: $(WORK)/%.map.fits $(WORK)/PHOT.setting
	skymap phot $< $(PHOT) --format csv -o $@

pictures: $(NAMES:%=$(WORK)/%.png)

$(WORK)/%.png: $(WORK)/%.map.fits
	skymap plot $< -o $@

# A variable's value as a file that is rewritten only when the value changes, so that make sees it.
$(WORK)/%.setting: export VALUE = $($*)
$(WORK)/%.setting: FORCE
	@mkdir -p $(@D)
	@printenv VALUE | cmp -s - $@ || printenv VALUE > $@

clean:
	rm -f fluxes.csv $(addprefix $(WORK)/*.,cal.fits bg.fits delay.fits rfi.fits map.fits phot.csv png setting)
