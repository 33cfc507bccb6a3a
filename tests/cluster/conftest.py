import socket
import subprocess
import time

import boto3
import pytest
from helpers import ENVIRONMENT

SECRET = "dummy-secret-that-must-not-leak"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="session")
def start():
    """Start a server on the loopback address, and wait for its port. It ends with the tests."""
    started = []

    def run(command, environment, folder):
        port = free_port()
        with open(folder / f"server-{port}.log", "w") as log:
            words = [str(word).replace("PORT", str(port)) for word in command]
            started.append(
                subprocess.Popen(words, env=environment, cwd=folder, stdout=log, stderr=log)
            )
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return port
            time.sleep(0.1)
        raise TimeoutError((folder / f"server-{port}.log").read_text())

    yield run
    for process in reversed(started):
        process.terminate()
        process.wait(60)


@pytest.fixture(scope="session")
def s3(start, tmp_path_factory):
    """A client of a moto server with the bucket `store`, and the environment for jobs."""
    environment = {
        name: value for name, value in ENVIRONMENT.items() if not name.startswith("AWS_")
    } | {
        "AWS_ACCESS_KEY_ID": "dummy-key",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    port = start(
        ["moto_server", "-H", "127.0.0.1", "-p", "PORT"],
        environment,
        tmp_path_factory.mktemp("moto"),
    )
    environment["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{port}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        client = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=environment["AWS_ENDPOINT_URL"],
            aws_access_key_id="dummy-key",
            aws_secret_access_key=SECRET,
        )
        client.create_bucket(Bucket="store")
        yield client, environment
