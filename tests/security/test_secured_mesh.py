"""The real daemons, over TLS and under the ACL."""

import signal

from support.daemons import leader_of
from support.programs import eventually

PARENTS = {"02:00:5e:00:00:01": None, "a/b+#": "02:00:5e:00:00:01", "Küche 1": "a/b+#"}


def test_both_controllers_see_the_mesh_and_one_leads(mesh):
    controllers, agents = mesh
    for one in controllers:
        eventually(lambda one=one: {n: v["parent"] for n, v in one.nodes().items()} == PARENTS)
    eventually(lambda: sorted(c.status()["role"] for c in controllers) == ["leader", "standby"])
    for program in *agents, *controllers:
        assert "the same name" not in program.output


def test_no_secret_shows_in_a_log_or_on_a_page(site, mesh):
    controllers, agents = mesh
    programs = [*agents, *controllers]
    for program in programs:
        program.process.send_signal(signal.SIGHUP)
        program.wait_for("reloaded the settings")
    pages = "/", "/metrics", "/status.json", "/topology.json", "/healthz"
    shown = [one.get(page) for one in controllers for page in pages]
    shown += [program.output for program in programs]
    files = [*site.folder.glob("clients/*/password"), *site.folder.rglob("*.key")]
    secrets = [max(file.read_text().split(), key=len) for file in files]
    assert len(secrets) > 10
    assert not [secret for secret in secrets if secret in "".join(shown)]


def test_the_other_controller_may_lead_too(mesh):
    controllers, _ = mesh
    leader = leader_of(controllers)
    (standby,) = (one for one in controllers if one is not leader)
    leader.stop(signal.SIGKILL)
    eventually(lambda: standby.status()["role"] == "leader")
    before = standby.status()["executed"]["tables"]
    eventually(lambda: standby.status()["executed"]["tables"] > before + 30)
