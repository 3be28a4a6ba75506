"""Writes Java's archive of the classes that a run loads. With it, each Spark starts 5 s sooner."""

import tempfile

from pyspark import SparkContext

import cdspark
from cdspark.spark.session import get_spark
from tests.support import CLASS_ARCHIVE, ROOT

if __name__ == "__main__":
    CLASS_ARCHIVE.unlink(missing_ok=True)
    options = f"-XX:ArchiveClassesAtExit={CLASS_ARCHIVE} -XX:TieredStopAtLevel=1 -Xlog:disable"
    spark = get_spark({"spark.driver.extraJavaOptions": options})
    flights = ROOT / "cdspark" / "data" / "flights.csv.gz"
    result = cdspark.screen(flights, score="dep_delay", response="late", by="carrier")
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder, diagrams=0)
        cdspark.load(folder).curve("carrier", "MQ")
    # Java writes the archive as it ends, which it does once its input closes.
    java = SparkContext._gateway.proc
    spark.stop()
    java.stdin.close()
    java.wait()
