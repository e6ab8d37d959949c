#!/usr/bin/env python3
"""Make the certificates and passwords of a mesh, in the current folder.

  authority/    the certificate authority; its key stays here
  broker/       for /etc/mosquitto/meshslot/ on the broker
  clients/NAME/ for /etc/meshslot/agent/ or /etc/meshslot/controller/ on that machine

Example: enrol.py broker broker.example.net 10.0.0.1; enrol.py agent roof; enrol.py controller 1
"""

import argparse
import ipaddress
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

AUTHORITY, BROKER, CLIENTS = Path("authority"), Path("broker"), Path("clients")
CA_CERTIFICATE, CA_KEY = AUTHORITY / "ca.crt", AUTHORITY / "ca.key"
PASSWORDS = BROKER / "passwords"
LONGEST_COMMON_NAME = 64


def run(*command: object) -> None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"error: {command[0]} failed: {' '.join(done.stderr.split())}")


def certify(stem: Path, name: str, *extensions: str, signed: bool = True) -> None:
    """Write STEM.key and STEM.crt, good for ten years."""
    run(
        *["openssl", "req", "-x509", "-config", os.devnull, "-days", 3650, "-subj", f"/CN={name}"],
        *["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"],
        *["-keyout", f"{stem}.key", "-out", f"{stem}.crt"],
        *(["-CA", CA_CERTIFICATE, "-CAkey", CA_KEY] if signed else []),
        *(word for extension in extensions for word in ("-addext", extension)),
    )


def alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host)}"
    except ValueError:
        return f"DNS:{host}"


def enrol_broker(hosts: list[str]) -> Path:
    for folder in AUTHORITY, BROKER:
        folder.mkdir(exist_ok=True)
    if not CA_KEY.exists():
        usage = "basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign,cRLSign"
        certify(AUTHORITY / "ca", "meshslot authority", *usage, signed=False)
    names = f"subjectAltName={','.join(map(alternative_name, hosts))}"
    certify(BROKER / "broker", "meshslot broker", names, "extendedKeyUsage=serverAuth")
    shutil.copy(CA_CERTIFICATE, BROKER)
    PASSWORDS.touch()
    return BROKER


def enrol_client(user: str, *, certificate: bool) -> Path:
    if not CA_KEY.exists():
        sys.exit("error: there is no authority in this folder; first run: enrol.py broker HOST")
    if user in ("", ".", ".."):
        sys.exit(f"error: {user!r} cannot name a folder")
    if certificate and len(user) > LONGEST_COMMON_NAME:
        sys.exit(f"error: {user} is over {LONGEST_COMMON_NAME} characters; give it a password")
    folder = CLIENTS / user
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(CA_CERTIFICATE, folder)
    if certificate:
        # For clients only, so that a node named like the broker's host cannot pose as the broker.
        certify(folder / "client", user, "extendedKeyUsage=clientAuth")
    else:
        password = secrets.token_hex(24)
        others = [line for line in PASSWORDS.read_text().split() if line.split(":")[0] != user]
        PASSWORDS.write_text("\n".join([*others, hashed(user, password), ""]))
        (folder / "password").write_text(f"{password}\n")
    return folder


def hashed(user: str, password: str) -> str:
    """By way of a file, since any user of the machine can read a command line."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "passwords")
        file.write_text(f"{user}:{password}\n")
        run("mosquitto_passwd", "-U", file)
        return file.read_text().strip()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("role", choices=["broker", "agent", "controller"])
    parser.add_argument(
        "names",
        nargs="+",
        metavar="NAME",
        help="all host names and addresses of the broker, node ids, or controllers' numbers",
    )
    parser.add_argument("--certificate", action="store_true", help="in place of a password")
    asked = parser.parse_args()
    os.umask(0o077)
    if asked.role == "broker":
        print(enrol_broker(asked.names))
        return
    prefix = "controller@" if asked.role == "controller" else ""
    for name in asked.names:
        print(enrol_client(prefix + quote(name, safe=""), certificate=asked.certificate))


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}")
