"""A folder, a part of HDFS and a shell in which one page's examples run."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from pages import Failure

ROOT = Path(__file__).resolve().parents[2]
BASH = shutil.which("bash")
# With lacrime and Python, these are all that an example finds on its PATH.
TOOLS = ["cat", "cp", "echo", "env", "grep", "head", "ls", "mkdir", "rm", "sh", "sort", "tail"]
COMMAND_SECONDS = 300


@dataclass
class Cluster:
    conf: str
    namenode: str
    resource_manager: str

    @staticmethod
    def from_environment() -> "Cluster":
        conf = os.environ.get("HADOOP_CONF_DIR", "")
        site = {
            entry.findtext("name"): entry.findtext("value", "")
            for file in Path(conf).glob("*-site.xml")
            for entry in ElementTree.parse(file).iter("property")
        }
        namenode = site.get("fs.defaultFS", "")
        manager = "http://" + site.get("yarn.resourcemanager.webapp.address", "")
        if not all("://127.0.0.1:" in address for address in (namenode, manager)):
            raise Failure('the examples need the dev cluster: eval "$(scripts/dev-cluster env)"')
        return Cluster(os.path.abspath(conf), namenode, manager)


class Sandbox:
    def __init__(self, folder: Path, hdfs: str, binary: Path, cluster: Cluster):
        self.folder, self.hdfs, self.cluster = folder, hdfs, cluster
        work, programs = folder / "work", folder / "bin"
        shutil.copytree(Path(__file__).with_name("files"), work)
        shutil.copytree(ROOT / "jobs", work / "jobs")
        (folder / "tmp").mkdir()
        programs.mkdir()
        known = {"lacrime": binary, "python3": Path(sys.executable).resolve()}
        for name, path in ({tool: shutil.which(tool) for tool in TOOLS} | known).items():
            (programs / name).symlink_to(path)
        # A profile of its own keeps the one in /etc from being read.
        profile = folder / ".config/lacrime/profile.yaml"
        profile.parent.mkdir(parents=True)
        profile.write_text("master: local\n")
        self.variables = {
            "PATH": str(programs),
            "HOME": str(folder),
            "TMPDIR": str(folder / "tmp"),
            "PWD": str(work),
            "HADOOP_CONF_DIR": cluster.conf,
            "PYSPARK_DRIVER_PYTHON": os.environ["LACRIME_TEST_CLIENT_PYTHON"],
            "LACRIME_HISTORY_DIR": str(folder / ".local/state/lacrime/history"),
        }
        for file in (ROOT / "conf").iterdir():
            self.write(f"conf/{file.name}", file.read_text(encoding="utf-8"))

    def adapted(self, text: str) -> str:
        """Points an example at this sandbox and the dev cluster, and makes it small."""
        if "lacrime fs " in text:
            text = re.sub(r"(?<=[ '\"])/(?!dev/null)", "hdfs:///", text)
        for pattern, stand_in in {
            r"^cargo run( --release| --locked)* --(?= )": "lacrime",
            r"(?<=[ =])/tmp/": f"{self.folder}/tmp/",
            r"HADOOP_CONF_DIR=\S+": f"HADOOP_CONF_DIR={self.cluster.conf}",
            r"hdfs:///": f"hdfs://{self.hdfs}/",
            r"hdfs://master:9000": self.cluster.namenode,
            r"http://master:8088": self.cluster.resource_manager,
            r"--rows \d{4,}": "--rows 750",
            r"lacrime bench": "lacrime bench --repeat 1",
            r"lacrime history serve( --port \d+)?": "lacrime history serve --port 0",
        }.items():
            text = re.sub(pattern, stand_in, text)
        return text

    def check_confined(self, text: str) -> None:
        """Refuses adapted text that names another host, or a path outside the sandbox."""
        text = re.sub(r"(^|\s)#.*", "", text)
        for own in (self.cluster.namenode, self.cluster.resource_manager, self.cluster.conf):
            text = text.replace(own, "OWN")
        text = text.replace(str(self.folder), "OWN").replace("/dev/null", "OWN")
        outside = re.search(
            r"\w+://[^/\s]\S*|file:\S+|(?<=[\s=>'\"])/[\w.]\S*|--host[ =]\S+"
            r"|\b(namenode|resource_manager|conf_dir|[\w.-]*(address|hostname|defaultFS)[\w.-]*):"
            r" +(?!OWN|true|false)\S+",
            text,
        )
        if outside:
            raise Failure(f"`{outside[0]}` is outside the test; change the example or excuse it")

    def write(self, name: str, text: str) -> None:
        text = self.adapted(text)
        self.check_confined(text)
        path = Path(self.variables["PWD"], name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def run(self, command: str, stdin: str = "") -> tuple[int, str]:
        """Runs an adapted command. Its variables and its folder last, as in one shell."""
        self.check_confined(command)
        state = self.folder / "variables"
        process = self.start(f"set -aeo pipefail\n{command}\n(exit $?)\nenv -0 >'{state}'")
        deadline = threading.Timer(COMMAND_SECONDS, kill, [process])
        deadline.start()
        try:
            if "history serve" in command:
                return 0, visit(process)
            printed = process.communicate(stdin)[0]
        finally:
            deadline.cancel()
            kill(process)
        if process.returncode == 0:
            self.variables = dict(it.split("=", 1) for it in state.read_text().split("\0") if it)
        return process.returncode, printed

    def start(self, script: str) -> subprocess.Popen:
        return subprocess.Popen(
            [BASH, "--norc", "-c", script],
            cwd=self.variables["PWD"],
            env=self.variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )


def kill(process: subprocess.Popen) -> None:
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def visit(server: subprocess.Popen) -> str:
    """A server never ends; it passes once it has listed its runs."""
    printed = ""
    for line in server.stdout:
        printed += line
        if address := re.search(r"http://127\.0\.0\.1:\d+", line):
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            try:
                direct.open(f"{address[0]}/api/v1/applications", timeout=60).close()
            except OSError as error:
                raise Failure(f"the server does not answer: {error}") from error
            return printed
    raise Failure(f"the server ended:\n{printed}")
