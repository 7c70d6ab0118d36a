"""The Spark driver program. It answers millrace's requests, one JSON line each, until the socket closes.

It runs only in the driver. The work is SQL, so the executors need no Python.
"""
import decimal
import json
import math
import os
import queue
import re
import socket
import sys
import threading
import time
import traceback

from pyspark import SparkConf, SparkContext
from pyspark.sql import Row, SparkSession

spark = None
# Why the running job was cancelled, if it was.
cancellation = None


def start(defaults, required, executorWaitMs):
    global spark
    SparkContext._ensure_initialized()
    conf = SparkConf()
    for key, value in defaults.items():
        conf.setIfMissing(key, value)
    conf.setAll(required.items())
    master = conf.get("spark.master", "local")
    if master.startswith("spark://"):
        check_reachable(master)
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    if not master.startswith("local"):
        threading.Thread(target=watch_executors, args=(executorWaitMs / 1000,), daemon=True).start()
    return spark.version


def check_reachable(master):
    """Fails early if the master is down. Spark would retry for a minute, then report only that it had stopped."""
    for address in master[len("spark://"):].split(","):
        host, _, port = address.rstrip("/").rpartition(":")
        try:
            return socket.create_connection((host.strip("[]"), int(port)), timeout=20).close()
        except ValueError:
            raise RuntimeError(f"the master {master} has no port; write it as spark://HOST:7077")
        except OSError as error:
            cause = error.strerror or error
    raise RuntimeError(f"the master {master} does not answer ({cause}); start it, or give another with --master")


def watch_executors(timeout):
    """Cancels jobs that get no executor in time. Spark would wait forever on a full or empty cluster."""
    global cancellation
    tracker = spark.sparkContext._jsc.sc().statusTracker()
    last_served = time.monotonic()
    while True:
        time.sleep(1)
        # The driver lists itself among the executors.
        if len(tracker.getExecutorInfos()) > 1 or len(tracker.getActiveJobIds()) == 0:
            last_served = time.monotonic()
        elif time.monotonic() - last_served > timeout:
            cancellation = (
                f"the cluster gave no executor for {timeout:g} s; check that it has workers with the cores "
                "and memory asked for, or raise spark.executorWait"
            )
            spark.sparkContext.cancelAllJobs()


def run(statement):
    spark.sql(statement)


def rows(select):
    frame = spark.sql(select)
    names = frame.columns
    # Cast times to text, or PySpark would convert them to the machine's zone.
    as_text = [kind.startswith(("timestamp", "date")) for _, kind in frame.dtypes]
    if any(as_text):
        frame = frame.toDF(*map(str, range(len(names))))
        frame = frame.select(*(frame[i].cast("string") if text else frame[i] for i, text in enumerate(as_text)))
    return [dict(zip(names, map(to_json, row))) for row in frame.collect()]


def to_json(value):
    """Converts a value for JSON. Numbers too large for a double to hold exactly become strings."""
    if isinstance(value, (Row, dict)):
        return {str(key): to_json(item) for key, item in (value.asDict() if isinstance(value, Row) else value).items()}
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if isinstance(value, decimal.Decimal):
        return float(value) if abs(value) < 2**53 else str(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, int):
        return value if abs(value) < 2**53 else str(value)
    return value if value is None else str(value)


def describe(select):
    return spark.sql(select).dtypes


def read(name, format, schema, options, urls, columns):
    """Creates a view over files, and returns their paths in the form of `_metadata.file_path`."""
    spark.read.load(urls, format, schema, **options).selectExpr(*columns).createOrReplaceTempView(name)
    paths = [hadoop_path(url) for url in urls]
    system = file_system(paths[0])
    return [hadoop_path(system.makeQualified(path).toString()).toUri().toString() for path in paths]


def keep(name, select, url):
    """Writes a query's result to a folder, and creates a view over it."""
    frame = spark.sql(select)
    frame.write.parquet(url, compression="snappy")
    spark.read.schema(frame.schema).option("__globPaths__", False).parquet(url).createOrReplaceTempView(name)


def forget(name):
    spark.catalog.dropTempView(name)


def write(select, url, partitionBy):
    """Writes a query's result to a folder, and returns each file's path, row count and size."""
    spark.sql(select).write.parquet(url, partitionBy=partitionBy, compression="snappy")
    parquet = spark._jvm.org.apache.parquet.hadoop
    folder = hadoop_path(url)
    files = []
    for path, status in files_under(file_system(folder), folder):
        reader = parquet.ParquetFileReader.open(parquet.util.HadoopInputFile.fromStatus(status, hadoop_conf()))
        files.append({"path": path, "rows": reader.getRecordCount(), "bytes": status.getLen()})
        reader.close()
    return files


def files_under(system, folder, prefix=""):
    for status in system.listStatus(folder):
        name = status.getPath().getName()
        if status.isDirectory():
            yield from files_under(system, status.getPath(), f"{prefix}{name}/")
        elif name.endswith(".parquet"):
            yield prefix + name, status


def hadoop_path(url):
    return spark._jvm.org.apache.hadoop.fs.Path(url)


def hadoop_conf():
    return spark.sparkContext._jsc.hadoopConfiguration()


def file_system(path):
    return path.getFileSystem(hadoop_conf())


def cause_of(error):
    """Returns the root cause of a Java exception, prefixed with the file if an outer exception names one."""
    java = getattr(error, "java_exception", None) or getattr(error, "_origin", None)
    if java is None:
        return str(error)
    prefix = ""
    while java.getCause() is not None:
        file = re.search(r"while reading file (\S+)\.", java.getMessage() or "")
        prefix = f"{file[1]}: " if file else prefix
        java = java.getCause()
    return prefix + (java.getMessage() or java.toString())


def answer(request):
    global cancellation
    cancellation = None
    try:
        return {"result": OPERATIONS[request["operation"]](**request["arguments"])}
    except Exception as error:
        traceback.print_exc()
        return {"error": cancellation or cause_of(error)}


def listen(connection, requests):
    """Queues requests. Exits as soon as the socket closes for any reason, even during a Spark job."""
    try:
        for line in connection.makefile(encoding="utf-8", newline="\n"):
            requests.put(json.loads(line))
    finally:
        os._exit(0)


OPERATIONS = {operation.__name__: operation for operation in (start, run, rows, describe, read, keep, forget, write)}

if __name__ == "__main__":
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(sys.argv[1])
    requests = queue.Queue()
    threading.Thread(target=listen, args=(connection, requests), daemon=True).start()
    while True:
        connection.sendall(json.dumps(answer(requests.get())).encode() + b"\n")
