"""The deployment files against their published schemas. No container is started."""

import json
import subprocess
import sysconfig
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from sweep.spec.parser import load_spec

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
COMPOSE = (ROOT / "deploy/compose.yaml").read_text()
KUBERNETES = (ROOT / "deploy/kubernetes.yaml").read_text()

# The oldest release that the manifest claims to work on, and the newest with a schema.
RELEASES = ["1.31", kubernetes_validate.utils.latest_version()]


def shipped(package, ending):
    """The text of a package's file, found without the cost of importing the package."""
    [file] = [file for file in distribution(package).files if str(file).endswith(ending)]
    return file.read_text()


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def by_kind(text):
    documents = list(yaml.safe_load_all(text))
    resources = {document["kind"]: document for document in documents}
    assert len(resources) == len(documents)
    return resources


def hadolint(text):
    program = Path(sysconfig.get_path("scripts")) / "hadolint"
    return subprocess.run([program, "--no-color", "-"], input=text, capture_output=True, text=True)


def validate_compose(text):
    schema = json.loads(shipped("check-jsonschema", "vendor/compose-spec.json"))
    jsonschema.validate(yaml.safe_load(text), schema)


def validate_kubernetes(text, release):
    resources = by_kind(text)
    cluster = resources.pop("DaskCluster")["spec"]
    # The operator's schema lets a misspelled key pass, so check what it will create as well.
    created = [
        {"apiVersion": "v1", "kind": "Pod", "spec": cluster["scheduler"]["spec"]},
        {"apiVersion": "v1", "kind": "Pod", "spec": cluster["worker"]["spec"]},
        {"apiVersion": "v1", "kind": "Service", "spec": cluster["scheduler"]["service"]},
    ]
    for resource in [*resources.values(), *created]:
        kubernetes_validate.validate(resource, release, strict=True)


@pytest.fixture(scope="module")
def cluster_validator():
    crd = yaml.safe_load(shipped("dask-kubernetes", "crds/daskcluster.yaml"))["spec"]
    [version] = crd["versions"]
    assert by_kind(KUBERNETES)["DaskCluster"]["apiVersion"] == f"{crd['group']}/{version['name']}"
    return jsonschema.Draft4Validator(version["schema"]["openAPIV3Schema"])


def test_the_dockerfile_passes_hadolint():
    result = hadolint(DOCKERFILE)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(("old", "new"), [("COPY", "CPOY"), ("USER 1000:1000", "USER root")])
def test_hadolint_rejects_a_broken_dockerfile(old, new):
    result = hadolint(changed(DOCKERFILE, old, new))
    assert result.returncode == 1 and result.stdout


def test_the_dockerfile_copies_what_exists_and_is_in_the_build_context():
    copies = [line.split() for line in DOCKERFILE.splitlines() if line.startswith("COPY ")]
    sources = {source for words in copies for source in words[1:-1]}
    assert sources and all((ROOT / source).exists() for source in sources)
    patterns = (ROOT / ".dockerignore").read_text().splitlines()
    assert sources == {pattern[1:] for pattern in patterns if pattern.startswith("!")}


def test_the_image_installs_extras_that_exist():
    """pip only warns of one that does not."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = DOCKERFILE.partition("'.[")[2].partition("]")[0].split(",")
    assert set(extras) <= set(project["optional-dependencies"])


def test_compose_meets_the_compose_specification():
    validate_compose(COMPOSE)


@pytest.mark.parametrize(
    ("old", "new"), [("healthcheck:", "health:"), ("service_healthy", "healthy")]
)
def test_the_compose_schema_rejects_a_broken_copy(old, new):
    with pytest.raises(jsonschema.ValidationError):
        validate_compose(changed(COMPOSE, old, new))


def test_compose_publishes_nothing_and_gives_only_the_coordinator_data():
    compose = yaml.safe_load(COMPOSE)
    services = compose["services"]
    assert compose["networks"] == {"default": {"internal": True}}
    assert not any({"ports", "network_mode"} & set(service) for service in services.values())
    assert [name for name, service in services.items() if "volumes" in service] == ["coordinator"]


@pytest.mark.parametrize("release", RELEASES)
def test_the_manifest_meets_the_kubernetes_schemas(release):
    validate_kubernetes(KUBERNETES, release)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("backoffLimit: 6", "backoffLimit: six"),
        ("accessModes:", "accessMode:"),
        ("policyTypes:", "policyType:"),
        ("readinessProbe:", "readyProbe:"),
    ],
)
def test_the_kubernetes_schemas_reject_a_broken_copy(old, new):
    with pytest.raises(jsonschema.ValidationError):
        validate_kubernetes(changed(KUBERNETES, old, new), RELEASES[-1])


def test_the_cluster_meets_the_operators_schema(cluster_validator):
    cluster_validator.validate(by_kind(KUBERNETES)["DaskCluster"])


@pytest.mark.parametrize(
    ("old", "new"), [("replicas: 4", "replicas: four"), ("- name: worker", "- title: worker")]
)
def test_the_operators_schema_rejects_a_broken_copy(cluster_validator, old, new):
    with pytest.raises(jsonschema.ValidationError):
        cluster_validator.validate(by_kind(changed(KUBERNETES, old, new))["DaskCluster"])


def test_the_embedded_spec_loads():
    load_spec(tomllib.loads(by_kind(KUBERNETES)["ConfigMap"]["data"]["spec.toml"]))


def test_the_manifest_publishes_nothing():
    resources = by_kind(KUBERNETES)
    assert resources["DaskCluster"]["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    assert not {"Service", "Ingress"} & set(resources)
    assert not any(key in KUBERNETES for key in ["hostPort", "hostNetwork", "externalIPs"])


def test_the_policy_admits_only_the_cluster_the_coordinator_and_the_operator():
    resources = by_kind(KUBERNETES)
    cluster = {"dask.org/cluster-name": resources["DaskCluster"]["metadata"]["name"]}
    coordinator = {"job-name": resources["Job"]["metadata"]["name"]}
    operator = {"app.kubernetes.io/name": "dask-kubernetes-operator"}
    policy = resources["NetworkPolicy"]["spec"]
    [rule] = policy["ingress"]
    admitted = [peer["podSelector"]["matchLabels"] for peer in rule["from"]]
    assert policy["podSelector"] == {"matchLabels": cluster}
    assert admitted == [cluster, coordinator, operator]


def test_the_coordinator_calls_the_service_that_the_operator_creates():
    resources = by_kind(KUBERNETES)
    name = resources["DaskCluster"]["metadata"]["name"]
    [coordinator] = resources["Job"]["spec"]["template"]["spec"]["containers"]
    assert f"--scheduler=tcp://{name}-scheduler:8786" in coordinator["args"]
