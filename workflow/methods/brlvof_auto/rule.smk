ignores_models()


use rule fit_several from SHARED as FIT_RULE with:
    input:
        data=for_each_replication(DATA),
        kernels=ancient(KERNELS),
    resources:
        **fit_needs(mem_mb=1000, seconds_per_configuration=0.6),
