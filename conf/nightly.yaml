# cdspark run conf/nightly.yaml --as-of yesterday
#
# The keys are the flags of `cdspark screen`, `calibrate` and `compare`,
# with underscores. ${NAME} reads the environment, and :as_of is the run's date.
# The tables here are examples: put in your own.
defaults:
  report: true
  min_size: 50
  table: warehouse.cdspark_findings
  notify: ${CDSPARK_WEBHOOK}

screens:
  late_arrivals:
    input: warehouse.flights
    filter: day = :as_of
    score: dep_delay
    response: arr_delay >= 15 AS late
    by: [carrier, origin, [carrier, origin]]
    ranges: distance
    subpopulation:
      long haul: distance > 2000
    min_effect: 0.005
    output: ${CDSPARK_OUTPUT}/late_arrivals

calibrations:
  delay_model:
    input: ${FORECASTS_JDBC_URL}
    reader_options:
      dbtable: forecasts
      user: cdspark
      password: ${FORECASTS_PASSWORD}
    filter: day = :as_of
    score: probability
    response: late
    by: [origin]
    output: ${CDSPARK_OUTPUT}/delay_model

comparisons:
  drift:
    input: warehouse.flights
    group: day = :as_of
    against: day BETWEEN :as_of - 28 AND :as_of - 1
    # Days differ by nature, so this one must stand out among the others.
    cluster: day
    score: dep_delay
    response: arr_delay >= 15 AS late
    by: [carrier]
    output: ${CDSPARK_OUTPUT}/drift
