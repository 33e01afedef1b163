"""The model of an observation, which `restore`, `phot`, `pointing` and the loss check share.

A sample is the sky, plus a baseline, plus its scan's errors of gain and pointing, plus noise; or it
is an outlier. Every variance is measured from the data. docs/restore.md has the equations.
"""
