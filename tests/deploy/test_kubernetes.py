"""The manifests on a real API server, which stores and admits them. No pod is run."""

import json
import secrets
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.service.support import DEPLOY, tool
from tests.support import free_port, need, wait_for

pytestmark = pytest.mark.xdist_group("kubernetes")


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    """Runs kubectl in a namespace that enforces the `restricted` pod security standard."""
    for name in ("etcd", "kube-apiserver", "kubectl"):
        need(shutil.which(name), f"{name} is not installed")
    folder, token, port = tmp_path_factory.mktemp("kubernetes"), secrets.token_hex(), free_port()
    clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    (folder / "tokens").write_text(f"{token},admin,1,system:masters\n")
    tool("openssl", "genrsa", "-out", folder / "key", "2048")
    etcd = (
        f"etcd --data-dir etcd --listen-client-urls {clients} --advertise-client-urls {clients} "
        f"--listen-peer-urls {peers} --initial-advertise-peer-urls {peers} "
        f"--initial-cluster default={peers} --unsafe-no-fsync"
    )
    # With no controller manager, nothing makes the service account that a pod would be given.
    server = (
        f"kube-apiserver --etcd-servers {clients} --bind-address 127.0.0.1 --secure-port {port} "
        "--advertise-address 127.0.0.1 --endpoint-reconciler-type none --cert-dir certs "
        "--token-auth-file tokens --authorization-mode RBAC --service-account-issuer test "
        "--service-account-key-file key --service-account-signing-key-file key "
        "--service-cluster-ip-range 10.0.0.0/24 --disable-admission-plugins ServiceAccount"
    )
    client = (
        f"kubectl --kubeconfig /dev/null --server https://127.0.0.1:{port} --token {token} "
        "--certificate-authority certs/apiserver.crt --cache-dir cache --namespace risk "
        "--warnings-as-errors"
    )

    def run(*arguments, stdin=None):
        command = [*client.split(), *arguments]
        return subprocess.run(command, cwd=folder, input=stdin, capture_output=True, text=True)

    with ExitStack() as stack, (folder / "log").open("wb") as log:
        for command in (etcd, server):
            process = subprocess.Popen(command.split(), cwd=folder, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)

        def is_ready():
            assert process.poll() is None, (folder / "log").read_text()[-2000:]
            return run("get", "--raw", "/readyz").returncode == 0

        wait_for(is_ready, "the API server")
        run("create", "namespace", "risk").check_returncode()
        labels = (f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn"))
        run("label", "namespace", "risk", *labels).check_returncode()
        yield run


def test_the_manifests_and_their_pods_are_admitted_under_the_restricted_standard(kubectl):
    done = kubectl("apply", "--validate=strict", "-f", DEPLOY / "kubernetes.yaml", "-o", "json")
    assert done.returncode == 0, done.stderr
    stored = {item["kind"]: item for item in json.loads(done.stdout)["items"]}
    assert stored.keys() == {"ConfigMap", "Deployment", "Service", "PodDisruptionBudget"}

    spec = stored["Deployment"]["spec"]["template"]["spec"]
    [container] = spec["containers"]
    token = Path(stored["ConfigMap"]["data"]["STREAMVOL_HTTP_TOKEN_FILE"])
    mounted = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
    assert "secret" in next(v for v in spec["volumes"] if v["name"] == mounted[str(token.parent)])

    def create_pod():
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"generateName": "w-"}, "spec": spec}
        return kubectl("create", "-f", "-", stdin=json.dumps(pod))

    done = create_pod()
    assert done.returncode == 0, done.stderr
    del container["securityContext"]["capabilities"]
    assert 'violates PodSecurity "restricted' in create_pod().stderr
