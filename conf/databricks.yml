# A Databricks bundle. From this folder:
#   databricks bundle deploy --var output=/Volumes/main/default/cdspark --var node_type=i3.xlarge
bundle:
  name: cdspark

variables:
  output:
    description: A volume or a cloud folder for the runs
  node_type:
    description: A node type of your cloud
  secret_scope:
    description: The secret scope with the keys webhook, forecasts_jdbc_url and forecasts_password
    default: cdspark

artifacts:
  wheel:
    type: whl
    path: .
    build: python -m pip wheel --no-deps --wheel-dir dist ..

resources:
  jobs:
    nightly:
      name: cdspark nightly
      # It screens the day before, once that has ended in UTC and its rows have had time to land.
      schedule:
        quartz_cron_expression: 0 0 3 * * ?
        timezone_id: UTC
      tasks:
        - task_key: screen
          python_wheel_task:
            package_name: cdspark
            entry_point: task
            parameters:
              - run
              - ${workspace.file_path}/nightly.yaml
              - --as-of
              - yesterday
          libraries:
            - whl: ./dist/*.whl
            - pypi:
                package: apprise>=2.4
          new_cluster:
            spark_version: 15.4.x-scala2.12
            node_type_id: ${var.node_type}
            num_workers: 2
            data_security_mode: SINGLE_USER
            spark_env_vars:
              CDSPARK_OUTPUT: ${var.output}
              CDSPARK_WEBHOOK: "{{secrets/${var.secret_scope}/webhook}}"
              FORECASTS_JDBC_URL: "{{secrets/${var.secret_scope}/forecasts_jdbc_url}}"
              FORECASTS_PASSWORD: "{{secrets/${var.secret_scope}/forecasts_password}}"
