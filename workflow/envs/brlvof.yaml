# The jobs' libraries under --software-deployment-method conda. brlvof itself is the copy that runs Snakemake.
channels:
  - conda-forge
dependencies:
  - python >=3.11,<3.14
  - anyascii >=0.3
  - charset-normalizer >=3.4
  - filelock >=3.16
  - formulaic >=1.2
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - numba >=0.62
  - openpyxl >=3.1.5
  - pandas >=3.0.6
  - psutil >=5.9
  - pyarrow >=20
  - pydantic >=2.11
  - pyreadstat >=1.3.3
  - pyyaml >=6
  - rapidfuzz >=3.10
  - rich >=13
  - scipy >=1.14
  - statsmodels >=0.14.6
