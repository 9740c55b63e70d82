"""Pure functions of the NR standard: numerology, SS burst patterns, report quantisation."""
