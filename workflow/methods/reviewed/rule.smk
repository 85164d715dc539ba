use rule fit from SHARED as FIT_RULE with:
    input:
        data=DATA,
        kernels=ancient(KERNELS),
    resources:
        **fit_needs(mem_mb=1500, seconds_per_configuration=10),
