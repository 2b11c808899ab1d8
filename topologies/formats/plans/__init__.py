"""The contact plans of other programs: ION, pyCGR and HDTN."""
