"""Several hosts on one Linux machine, each with an address and temporary folders of its own.

Each host is a network namespace, and each pair of hosts has a cable of its own (a veth pair), so the
kernel counts the bytes between any two. All of it lies inside one outer set of network, mount and process
namespaces. The machine's own network is therefore never changed, and cannot be reached from a host. The first
process in those namespaces ends when the program that made them ends, even if that is killed. The kernel
then ends all the hosts' processes and removes their cables and folders.
"""

import contextlib
import itertools
import os
import pickle
import select
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

ROOT = Path(__file__).parents[2]
TEMPORARY = ("/tmp", "/var/tmp", "/dev/shm")
PATIENCE = 600
"""A call that takes more seconds than this has hung."""
_ISOLATED = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
_OWN_RUN = "mount -t tmpfs run /run"  # `ip netns` keeps its list of namespaces there.
_PASSED_ON = ("PATH", "LD_LIBRARY_PATH", "NUMBA_CACHE_DIR", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
"""With other BLAS kernels, the hosts would round differently from the process that checks them."""


def why_impossible():
    """The reason that this machine cannot make such a network, or None if it can."""
    if absent := [name for name in ("ip", "unshare", "nsenter") if not shutil.which(name)]:
        return f"Network namespaces need Linux with iproute2 and util-linux, but {absent[0]} is absent."
    script = f"{_OWN_RUN} && ip netns add trial && ip link add type veth"
    trial = subprocess.run([*_ISOLATED, "sh", "-c", script], capture_output=True, text=True)
    if trial.returncode:
        return f"Network namespaces cannot be made here, which usually needs root: {trial.stderr.strip()}"
    return None


class Network(contextlib.ExitStack):
    """The named hosts. Each of them inherits the open files in `descriptors`."""

    def __init__(self, names, descriptors=()):
        super().__init__()
        self.addresses = {name: f"10.0.0.{number}" for number, name in enumerate(names, 1)}
        self._descriptors = descriptors

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            script = f"{_OWN_RUN} && echo ready && exec cat"
            first = subprocess.Popen(
                [*_ISOLATED, "sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            stack.enter_context(first)
            if first.stdout.readline() != b"ready\n":
                raise OSError("The outer namespaces could not be made.")
            spaces = f"/proc/{first.pid}/ns"
            self._enter = ["nsenter", f"--net={spaces}/net", f"--mount={spaces}/mnt"]
            self._enter.append(f"--pid={spaces}/pid_for_children")
            self._lay_cables()
            self._hosts = {name: stack.enter_context(self._boot(name)) for name in self.addresses}
            stack.callback(first.stdin.close)  # First of all, so that a host that hangs is not waited for.
            self.push(stack.pop_all())
        return self

    def _lay_cables(self):
        """On each host, the end of a cable is named after the host at its other end."""
        lines = [f"ip netns add {name}; ip -n {name} link set dev lo up" for name in self.addresses]
        for a, b in itertools.combinations(self.addresses, 2):
            lines.append(f"ip link add name {b} netns {a} type veth peer name {a} netns {b}")
            for here, there in ((a, b), (b, a)):
                ends = f"{self.addresses[here]} peer {self.addresses[there]}"
                lines.append(f"ip -n {here} address add {ends} dev {there}")
                lines.append(f"ip -n {here} link set dev {there} up")
        subprocess.run([*self._enter, "sh", "-ec", "\n".join(lines)], check=True)

    def _boot(self, name):
        # No proxy, credentials or settings of the user reach a host.
        variables = {key: os.environ[key] for key in _PASSED_ON if key in os.environ}
        paths = [str(ROOT), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
        variables |= {"PYTHONPATH": os.pathsep.join(paths), "HOME": "/tmp"}
        variables |= {"AWS_EC2_METADATA_DISABLED": "true"}
        return subprocess.Popen(
            [*self._enter, "ip", "netns", "exec", name, sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=variables,
            pass_fds=self._descriptors,
        )

    def begin(self, name, function, *arguments):
        """Start a module-level function on a host. Returns a function that waits for its result."""
        host = self._hosts[name]
        pickle.dump((function, arguments), host.stdin)
        host.stdin.flush()

        def result():
            if not select.select([host.stdout], [], [], PATIENCE)[0]:
                self.close()
                raise TimeoutError(f"{function.__name__} hangs on the host {name!r}.")
            value, failure = pickle.load(host.stdout)
            if failure:
                raise RuntimeError(f"{function.__name__} failed on the host {name!r}:\n{failure}")
            return value

        return result

    def call(self, name, function, *arguments):
        return self.begin(name, function, *arguments)()

    def traffic(self):
        """The bytes that have crossed each cable so far, by (sender, receiver)."""
        return {
            (name, peer): sent
            for name in self.addresses
            for peer, (_, sent) in self.call(name, cables).items()
        }


def cables():
    """The bytes that this host has received from each other host, and sent to it."""
    rows = [line.replace(":", " ").split() for line in Path("/proc/net/dev").read_text().splitlines()[2:]]
    # A kernel may give every namespace idle tunnels, such as sit0, beside the cables.
    hosts = os.listdir("/run/netns")
    return {row[0]: (int(row[1]), int(row[9])) for row in rows if row[0] in hosts}


def set_cables(state):
    """Take all of this host's cables "down", or bring them "up"."""
    commands = "".join(f"link set dev {peer} {state}\n" for peer in cables())
    subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)


def _hide_temporary_folders():
    """Put empty folders over them. Software that is installed in one stays, as in a cluster's image."""
    software = [ROOT, sys.prefix, sys.base_prefix, *sys.path, os.environ.get("NUMBA_CACHE_DIR", ROOT)]
    software = sorted({Path(os.path.abspath(path)) for path in software if os.path.isdir(path)})
    for folder in filter(Path.is_dir, map(Path, TEMPORARY)):
        (empty := Path("/run/empty")).mkdir(exist_ok=True)
        subprocess.run(["mount", "-n", "-t", "tmpfs", "private", empty], check=True)
        for path in (path for path in software if folder in path.parents):
            (kept := empty / path.relative_to(folder)).mkdir(parents=True, exist_ok=True)
            subprocess.run(["mount", "-n", "--bind", path, kept], check=True)
        subprocess.run(["mount", "-n", "--move", empty, folder], check=True)
    os.chdir("/tmp")


def _serve():
    """Be a host: run each function that `Network.begin` sends."""
    _hide_temporary_folders()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a function prints must not mix with the replies.
    while sys.stdin.buffer.peek(1):
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            reply = pickle.dumps((function(*arguments), None))
        except Exception:
            reply = pickle.dumps((None, traceback.format_exc()))
        replies.write(reply)
        replies.flush()


if __name__ == "__main__":
    _serve()
