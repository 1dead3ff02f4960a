"""Reading snapshots and catalogs, in comoving Mpc/h and Msun/h, and writing tables."""
