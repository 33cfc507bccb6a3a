"""The Spark context: quiet, tuned for packed arrays, and with this package on its executors."""

import os
import re
import shutil
import sys
import sysconfig
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lmspark.runtime.errors import UserError, quoted
from lmspark.runtime.java import check_java

if TYPE_CHECKING:
    from pyspark import SparkContext

# Used where the user's own Spark properties are silent. Few, large arrays pass between the JVM and
# Python, so buffers are large, and nothing holds on to an array once it is sent.
DEFAULTS = {
    "spark.python.unix.domain.socket.enabled": "true",
    "spark.serializer.objectStreamReset": "1",
    "spark.buffer.size": str(1 << 20),
    "spark.broadcast.compress": "false",
    "spark.broadcast.checksum": "false",
    "spark.rpc.message.maxSize": "512",
    "spark.task.maxDirectResultSize": "256m",
    # Workers keep the memory that they free, since fresh pages cost more than the kernels on them.
    "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}
LOCAL_DEFAULTS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.shuffle.compress": "false",
    "spark.shuffle.sort.bypassMergeThreshold": "0",  # it would write each file twice
    "spark.shuffle.spill.compress": "false",
    "spark.shuffle.checksum.enabled": "false",
}
_SHORT_LIVED_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"
_MASTER = re.compile(
    r"local(\[(\*|[1-9]\d*)(, *\d+)?\])?|local-cluster\[\d+, *\d+, *\d+\]|yarn|(spark|k8s)://.+"
)
_ARCHIVE = "lmspark-package.zip"


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def spark_context(master: str | None = None) -> "SparkContext":
    """The running context, or a new one."""
    from pyspark import SparkContext

    context = SparkContext._active_spark_context or _start(master)
    _ship_package(context)
    return context


def is_one_machine(master: str | None) -> bool:
    """Whether tasks run in the driver's own JVM."""
    return bool(re.match(r"local(\[|$)", master or ""))


def stop() -> None:
    """End Spark as the process ends, so that nothing is printed after the summary."""
    if under_spark_submit():
        from pyspark import SparkContext

        if SparkContext._active_spark_context is None:
            _quieten(_gateway(None))
    if "pyspark" in sys.modules:
        context = sys.modules["pyspark"].SparkContext._active_spark_context
        if context is not None:
            # Idle local workers report their own end as an error.
            if context.master.startswith("local") and not os.getenv("LMSPARK_SPARK_LOG"):
                context._jvm.System.err.close()
            context._jsc.stop()  # pyspark's own stop also waits on threads that end with us


def _start(master: str | None) -> "SparkContext":
    if master and not _MASTER.fullmatch(master):
        raise UserError(
            f"--master {quoted(master)} is not a Spark master. "
            "Use local[N], spark://HOST:PORT, yarn or k8s://URL."
        )
    from pyspark import SparkConf, SparkContext

    jvm = _gateway(master)
    _quieten(jvm)
    conf = SparkConf()
    if master:
        conf.setMaster(master)
    master = conf.get("spark.master") or "local[*]"
    one_machine = is_one_machine(master)
    for key, value in {**DEFAULTS, **(LOCAL_DEFAULTS if one_machine else {})}.items():
        conf.setIfMissing(key, value)
    # The driver holds a result three times over. If that overflows its heap, Spark waits for ever.
    conf.setIfMissing("spark.driver.maxResultSize", str(jvm.Runtime.getRuntime().maxMemory() // 4))
    conf.set("spark.ui.showConsoleProgress", "false")
    if conf.get("spark.app.name") in (None, "pyspark-shell"):
        conf.setAppName("lmspark")
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        conf.setIfMissing(f"spark.executorEnv.{name}", conf.get("spark.task.cpus") or "1")
    if master.startswith(("local", "spark://")):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    if one_machine and _workers_import_us():
        conf.setIfMissing("spark.python.daemon.module", "lmspark.runtime.daemon")
    return SparkContext(master, conf=conf)


def _workers_import_us() -> bool:
    """Whether a local worker finds this package before Spark has shipped it."""
    worker = shutil.which(os.environ["PYSPARK_PYTHON"]) or ""
    installed = any(Path(sysconfig.get_path("purelib")).glob("lmspark-*.dist-info"))
    return installed and Path(worker).parent == Path(sys.executable).parent


def _gateway(master: str | None) -> Any:
    """The JVM: that of spark-submit, or one started here."""
    from pyspark import SparkConf, SparkContext

    launch = SparkConf(loadDefaults=False)
    if not under_spark_submit() and SparkContext._gateway is None:
        check_java()
        # Spark's launcher looks for itself with the first python on PATH, which may be another.
        os.environ.setdefault("PYSPARK_DRIVER_PYTHON", sys.executable)
        if master and master.startswith("local-cluster"):
            os.environ.setdefault("SPARK_SCALA_VERSION", "2.13")
            os.environ.setdefault("SPARK_HOME", str(Path(sys.modules["pyspark"].__path__[0])))
        logging = Path(__file__).with_name("log4j2.properties")
        options = [f"-Dlog4j2.configurationFile={logging.as_uri()}"] if logging.is_file() else []
        if not master or master.startswith("local"):
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
            options.append(_SHORT_LIVED_JVM)
            if "SPARK_DRIVER_MEMORY" not in os.environ and "SPARK_CONF_DIR" not in os.environ:
                launch.set("spark.driver.memory", f"{1024 + 256 * (os.cpu_count() or 1)}m")
        launch.set("spark.driver.defaultJavaOptions", " ".join(options))
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # unused here
    SparkContext._ensure_initialized(conf=launch)
    return SparkContext._jvm


def _quieten(jvm: Any) -> None:
    """Silence Spark, whose log of a failed task would show a user's mistake as a traceback."""
    # Spark sets its levels when it first logs, so that must be over before ours are set.
    utilities = getattr(getattr(jvm.org.apache.spark.util, "Utils$"), "MODULE$")
    utilities.initializeLogIfNecessary(False, True)
    log4j = jvm.org.apache.logging.log4j
    chosen = os.getenv("LMSPARK_SPARK_LOG")
    log4j.core.config.Configurator.setAllLevels("", log4j.Level.toLevel(chosen or "OFF"))
    if not chosen:  # it tells of lost executors, and of a cluster that grants none
        scheduler = "org.apache.spark.scheduler.TaskSchedulerImpl"
        log4j.core.config.Configurator.setLevel(scheduler, log4j.Level.WARN)


def _ship_package(context: "SparkContext") -> None:
    root = Path(__file__).parent.parent
    if _ARCHIVE in (context._python_includes or ()):
        return
    if not root.is_dir():  # it is a zip, which came by --py-files
        return
    archive = Path(tempfile.mkdtemp(dir=context._temp_dir)) / _ARCHIVE
    with zipfile.ZipFile(archive, "w") as packed:
        for source in sorted(root.rglob("*.py")):
            packed.write(source, source.relative_to(root.parent))
    search_path = list(sys.path)
    context.addPyFile(str(archive))
    sys.path[:] = search_path  # the driver keeps its own copy, which outlives the context
