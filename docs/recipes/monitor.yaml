calibrations:
  returns:
    input: orders.parquet
    filter: day = :as_of
    score: p
    response: returned
    by: [region]
    pool: 28
    output: monitor
