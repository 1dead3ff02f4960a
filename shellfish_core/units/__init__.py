"""Every way that a unit reaches us, and its conversion to comoving Mpc/h, Msun/h and km/s.

`text` reads units as people write them, and `attributes` turns a file's attributes into such text.
`libraries` reads the units of pynbody, unyt and astropy, and `quantities` converts their arrays.
"""
