# Two synthetic files: 400 clients and 900 claims, with 280 people in both.
a: {path: clients.csv, id: client_id}
b: {path: claims.csv, id: claim_id}
block: [state]
compare:
  - {column: {a: sex, b: gender}, kind: exact}
  - {column: zip, kind: prefix, lengths: [4, 5]}
  - {column: dob, kind: date}
  - {column: surname, kind: string}
models:
  - {formula: "score ~ conditions + visits"}  # score is only in A, the predictors only in B
method: brlvof
sampler: {iterations: 1000, burn_in: 100, chains: 2, seed: 1}
losses: {review: 0.2}
