channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - pandas >=3.0
  - pyarrow >=20
  - scipy >=1.14
  - pip
  - pip:
      - splink >=5,<6
