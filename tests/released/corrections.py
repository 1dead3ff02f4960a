"""Today's values of what a release gave otherwise. All else must equal its records."""

# The evidence against a shell is weighed differently, and there are more flags.
V1_CELLS = {
    "7": {
        "suspicion": 0.0567610,
        "flags": "few_particles;empty_sky;narrow_kernel;biased_shape",
    },
    "9223372036854775813": {
        "suspicion": 0.572511,
        "flags": (
            "few_particles;empty_sky;larger_neighbour;narrow_kernel;dense_outside;biased_shape"
        ),
    },
    "12": {
        "suspicion": 0.0342363,
        "flags": "few_particles;empty_sky;narrow_kernel;biased_shape;untested_size",
    },
    "30": {
        "suspicion": 0.0221141,
        "flags": "few_particles;narrow_kernel;biased_shape;untested_size",
    },
}

V1_RESULTS = {
    "quality.suspicion": 0.0443264,
    # A profile's slope diverged in its last bins, which are now left empty.
    "density_profiles[mean_slope]": 2.139124,
    "density_profiles[mean_slope_low]": 2.858713,
    "density_profiles[mean_slope_high]": 1.608085,
    "density_profiles[median_slope]": 2.454369,
    "density_profiles[median_slope_low]": 1.664951,
    "density_profiles[median_slope_high]": 0.861936,
    "stack_profiles[mean_slope]": 2.139263,
    "stack_profiles[median_slope]": 2.454715,
}

# The suspicion is now tuned on true orbits. A halo with several epochs maps old values to new.
V2_CELLS = {
    "7": {"suspicion": 0.00532667},
    "9223372036854775813": {"suspicion": 0.0127388},
    "12": {"suspicion": {0.0008237: 0.00112928, 0.0025304: 0.00176720, 1: 1}},
    "30": {"suspicion": {0.0004879: 0.000581542, 0.0041648: 0.00150490, 1: 1}},
}
V2_RESULTS = {
    "quality.suspicion": 0.0443264,
    "fit_all[suspicion]": 0.203955,
    "history[suspicion]": 0.334299,
    "fit_all[revision]": 3.0,
    "history[revision]": 3.0,
    "fit_all[flags]": (
        "few_particles;empty_sky;biased_shape;untested_size;wrong_velocities "
        "few_particles;empty_sky;biased_shape;wrong_velocities few_particles;untested_size;no_halo"
    ),
    "history[flags]": (
        "few_particles;empty_sky;biased_shape;untested_size "
        "few_particles;empty_sky;biased_shape;untested_size;wrong_velocities "
        "few_particles;truncated"
    ),
}
