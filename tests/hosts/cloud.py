"""A stand-in for AWS within the lab: moto answers as EC2 and IAM, and a watcher makes a host for each instance."""

import io
import logging
import os
import subprocess
import threading
import time
from pathlib import Path

import boto3
from lab import QUIET, Host, shell
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

ADDRESS, PORT, REGION = "10.77.0.1", 5000, "us-west-2"
AWS = {
    "AWS_ENDPOINT_URL": f"http://{ADDRESS}:{PORT}",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ACCESS_KEY_ID": "made-up",
    "AWS_SECRET_ACCESS_KEY": "made-up",
}
NO_CAPACITY = """<Response><Errors><Error><Code>InsufficientInstanceCapacity</Code>
<Message>There is no Spot capacity available that matches your request.</Message></Error></Errors></Response>"""
# What Ubuntu's image has, and the hosts need not. apt-get fails on a host that has the file.
PROGRAMS = {
    "sudo": 'exec "$@"',
    "cloud-init": "echo status: done",
    "apt-get": "if [ -e ~/broken ]; then echo 'E: Unable to locate package python3-venv'; exit 100; fi",
}


class Cloud:
    def __init__(self, lab, laptop_home):
        self.short = set()  # the instance types that can't be had
        self.breaks_setup = False  # on the hosts that are made meanwhile
        self.hosts, self.types = {}, {}  # by the id of an instance, also after its end
        self._lab, self._home, self._ended, self._is_open = lab, laptop_home, set(), True
        os.environ.update(AWS | {"MOTO_IAM_LOAD_MANAGED_POLICIES": "true"})
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._like_ubuntu()
        self._one_at_a_time = threading.Lock()
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._server = make_server(ADDRESS, PORT, self._answer, threaded=True)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.ec2 = boto3.client("ec2", region_name=REGION)
        network = self.ec2.create_vpc(CidrBlock="10.77.0.0/24")["Vpc"]["VpcId"]
        self.ec2.create_subnet(VpcId=network, CidrBlock="10.77.0.128/25")
        self.group = self.ec2.create_security_group(GroupName="lab", Description="lab", VpcId=network)["GroupId"]
        self.image = self.ec2.describe_images()["Images"][0]["ImageId"]
        self._watcher = threading.Thread(target=self._watch)
        self._watcher.start()

    def _like_ubuntu(self):
        (folder := self._lab / "bin").mkdir()
        for name, script in PROGRAMS.items():
            (folder / name).write_text(f"#!/bin/bash\n{script}\n")
            (folder / name).chmod(0o755)
        (self._lab / "passwd").write_text(Path("/etc/passwd").read_text() + "ubuntu:*:0:0::/root:/bin/bash\n")
        shell(f"mount --bind {folder} /usr/local/sbin; mount --bind {self._lab}/passwd /etc/passwd")

    def _answer(self, environ, start):
        request = Request(environ)
        environ["wsgi.input"] = io.BytesIO(request.get_data())
        if request.form.get("Action") == "RunInstances" and request.form["InstanceType"] in self.short:
            return Response(NO_CAPACITY, 500, mimetype="text/xml")(environ, start)
        with self._one_at_a_time:
            return list(self._moto(environ, start))

    def running(self, kind=None):
        """The instances that cost money, by their id."""
        every = (one for own in self.ec2.describe_instances()["Reservations"] for one in own["Instances"])
        return {
            one["InstanceId"]: one
            for one in every
            if one["State"]["Name"] != "terminated"
            and (kind is None or {"Key": "ray-node-type", "Value": kind} in one["Tags"])
        }

    def _watch(self):
        while self._is_open:
            running = self.running()
            for name in self.hosts.keys() - running.keys() - self._ended:
                self._ended.add(name)
                self.hosts[name].crash()
            for name in running.keys() - self.hosts.keys():
                self._boot(name, running[name])
            time.sleep(1)

    def _boot(self, name, instance):
        key = subprocess.check_output(
            ["ssh-keygen", "-yf", self._home / ".ssh" / f"{instance['KeyName']}.pem"], text=True
        )
        number = int(instance["PrivateIpAddress"].rpartition(".")[2]) - 10
        if (used := self._lab / f"host{number}").exists():  # the address has been given out before
            used.rename(used.with_name(f"before-{name}"))
        host = Host(self._lab, number, key, " ".join([QUIET, *map("=".join, AWS.items())]))
        if self.breaks_setup:
            (host.home / "broken").touch()
        host.boot()
        self.hosts[name], self.types[name] = host, instance["InstanceType"]

    def close(self):
        self._is_open = False
        self._watcher.join()
        self._server.shutdown()
