"""Runs the recipes of docs/spark.md in local mode, beside one process. Start it with `benches/run spark`."""

import filecmp
import os
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from py4j.protocol import Py4JJavaError
from pyspark import RDD, SparkConf, SparkContext, SparkFiles

PARTITIONS = 8
QUERY = "sortedfind query -k 2 -d , --no-header"


def shell(script: str) -> None:
    subprocess.run(["bash", "-eo", "pipefail", "-c", script], check=True)


def piped(lines: RDD, script: str) -> RDD:
    return lines.pipe(f"sh -c {shlex.quote(script)}", env={"PATH": os.environ["PATH"]}, checkCode=True)


def selected(lines: RDD) -> RDD:
    return piped(lines, f"{QUERY} {shlex.quote(SparkFiles.get('one.bin'))} || [ $? = 1 ]")


def build_in_parts(spark: SparkContext) -> None:
    build = "sortedfind build -q -t u64 --no-header - $f"
    parts = piped(spark.textFile("ids.txt", PARTITIONS), f"f=$(mktemp -p .) && {build} && echo $f")
    subprocess.run(["sortedfind", "merge", "-q", *parts.collect(), "merged.bin"], check=True)


def seconds(work: Callable[[], None]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(name: str, script: str, on_spark: Callable[[], None]) -> None:
    one, many = seconds(lambda: shell(script)), seconds(on_spark)
    print(f"{name:<8} one process {one:.2f} s   Spark {many:.2f} s   {many / one:.1f}x")


def check_exit_statuses(spark: SparkContext) -> None:
    assert selected(spark.parallelize(["1,0,absent"], 2)).collect() == []
    spark.setLogLevel("OFF")
    try:
        selected(spark.parallelize(["1,no key here"], 1)).collect()
    except Py4JJavaError as error:
        assert "PIPE_FUNCTION_EXITED" in str(error), error
    else:
        raise AssertionError("exit status 2 did not fail the job")
    print("exit status 1 passes, and 2 fails the job")


def main() -> None:
    count = int(os.environ.get("KEYS", 50_000_000)) // 5
    shell(f"""sortedfind generate random -n {2 * count} > all.txt
              awk 'NR % 2' all.txt > ids.txt
              head -n {count} all.txt | awk '{{ print NR "," $0 ",click" }}' > events.csv""")
    settings = SparkConf().set("spark.ui.enabled", "false").set("spark.ui.showConsoleProgress", "false")
    with SparkContext("local[*]", "sortedfind", conf=settings) as spark:
        spark.setLogLevel("ERROR")
        compare("build", "sortedfind build -q ids.txt one.bin", lambda: build_in_parts(spark))
        assert filecmp.cmp("one.bin", "merged.bin", shallow=False)
        spark.addFile("one.bin")
        compare(
            "filter",
            f"{QUERY} one.bin < events.csv > one.csv",
            lambda: selected(spark.textFile("events.csv", PARTITIONS)).saveAsTextFile("out"),
        )
        shell("cat out/part-* | cmp - one.csv")
        check_exit_statuses(spark)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=Path(os.environ["DATA"]).resolve()) as folder:
        os.chdir(folder)
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
        main()
