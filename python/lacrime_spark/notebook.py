"""What `lacrime pyspark --notebook` prints, for a notebook to run. A call follows this text."""


def _start_lacrime(command: list[str]) -> None:
    import importlib
    import subprocess
    import sys

    if running := sys.modules.get("lacrime_spark.launcher"):
        running.add_session(globals())
        return
    # lacrime ends when its standard input closes, which happens however the kernel ends. In a
    # session of its own, it is spared the signal that interrupts a cell.
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    )
    assert process.stdin and process.stdout
    folder = process.stdout.readline().decode().rstrip("\n")
    if not folder:
        raise RuntimeError("lacrime did not start; its message is in the kernel's log")
    sys.path.append(folder)
    try:
        launcher = importlib.import_module("lacrime_spark.launcher")
        vars(launcher)["lacrime_process"] = process
        launcher.start_in_notebook(folder, globals())
    except BaseException:
        process.stdin.close()
        sys.path.remove(folder)
        for name in [name for name in sys.modules if name.startswith("lacrime_spark")]:
            del sys.modules[name]
        raise
