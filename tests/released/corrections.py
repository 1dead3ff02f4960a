"""Today's values of what the first release gave otherwise. All else must equal its records."""

# The evidence against a shell is weighed differently, and there are more flags.
V1_CELLS = {
    "7": {
        "suspicion": 0.00483161,
        "flags": "few_particles;empty_sky;narrow_kernel;biased_shape",
    },
    "9223372036854775813": {
        "suspicion": 0.0656376,
        "flags": "few_particles;empty_sky;larger_neighbour;narrow_kernel;biased_shape",
    },
    "12": {
        "suspicion": 0.00745260,
        "flags": "few_particles;empty_sky;narrow_kernel;biased_shape;untested_size",
    },
    "30": {
        "suspicion": 0.00588517,
        "flags": "few_particles;narrow_kernel;biased_shape;untested_size",
    },
}

V1_RESULTS = {
    "quality.suspicion": 0.00404251,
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
