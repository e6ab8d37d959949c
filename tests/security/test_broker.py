"""TLS, accounts and the ACL, on a real Mosquitto."""

import shutil
import socket
import ssl

import pytest

from meshslot_protocol.topics import Topics
from support.daemons import AGENT, UNPRIVILEGED, daemons, write_config
from support.programs import eventually

TOPICS = Topics("default")
VICTIM = "Küche 1"
AGENTS = ["controller", "02:00:5e:00:00:02", "c/d+#"]


def forbidden_to(agent):
    others = [TOPICS.of(VICTIM, kind) for kind in ("report", "presence", "table")]
    elsewhere = Topics("other").of(agent, "report")
    return [*others, TOPICS.lease, TOPICS.of(agent, "table"), elsewhere, "anything"]


def say(client, topic, payload=b"hello"):
    client.publish(topic, payload, qos=1).wait_for_publish(30)


def listen(client, *filters):
    client.subscribe([(one, 1) for one in filters])
    # Its acknowledgement comes after that of the subscription.
    say(client, "nowhere")


@pytest.mark.parametrize("agent", AGENTS)
def test_an_agent_writes_only_its_own_report_and_presence(site, agent):
    own = [TOPICS.of(agent, "presence"), TOPICS.of(agent, "report")]
    with (
        site.client("controller@1") as (controller, heard),
        site.client(VICTIM) as (victim, victim_heard),
        site.client(agent, username="controller@2") as (client, own_heard),
    ):
        for one in controller, victim, client:
            listen(one, "#")
        for topic in forbidden_to(agent) + own:
            say(client, topic)
        # The broker keeps the order, so anything that it let through has come before these.
        for node in VICTIM, agent:
            say(controller, TOPICS.of(node, "table"), b"last")
        eventually(lambda: len(heard) >= len(own) and victim_heard and own_heard)
        assert [message.topic for message in heard] == own
        assert [message.payload for message in victim_heard + own_heard] == [b"last"] * 2


@pytest.mark.parametrize("agent", AGENTS)
def test_an_agent_reads_only_its_own_table(site, agent):
    with (
        site.client("controller@2") as (controller, _),
        site.client(VICTIM) as (victim, _),
        site.client(agent) as (client, heard),
    ):
        listen(client, "#", "$SYS/#", "$share/spy/#", *forbidden_to(agent))
        for kind in "report", "presence":
            say(victim, TOPICS.of(VICTIM, kind))
        for topic in TOPICS.lease, TOPICS.of(VICTIM, "table"), TOPICS.of(agent, "table"):
            say(controller, topic)
        eventually(lambda: heard)
        assert {message.topic for message in heard} == {TOPICS.of(agent, "table")}


@pytest.mark.parametrize("agent", AGENTS[1:])
def test_an_agent_can_neither_throw_out_a_controller_nor_leave_anothers_will(site, agent):
    with site.client("controller@1", client_id="controller@1") as (controller, heard):
        listen(controller, "#")
        for node in VICTIM, agent:
            will = (TOPICS.of(node, "presence"), b"gone")
            with site.client(agent, client_id="controller@1", will=will) as (client, _):
                client.socket().shutdown(socket.SHUT_RDWR)
                eventually(lambda: not client.is_connected())
        eventually(lambda: heard)
        assert [message.topic for message in heard] == [TOPICS.of(agent, "presence")]


def test_a_revoked_certificate_is_of_no_use(site):
    with site.client("controller@1") as (controller, heard):
        listen(controller, "#")
        for agent in "stolen", VICTIM:
            with site.client(agent) as (client, _):
                say(client, TOPICS.of(agent, "report"))
        eventually(lambda: heard)
        assert [message.topic for message in heard] == [TOPICS.of(VICTIM, "report")]


def test_an_agents_certificate_cannot_serve_as_the_brokers(site):
    home = site.home("127.0.0.1")
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(home / "client.crt", home / "client.key")
    client = ssl.create_default_context(cafile=home / "ca.crt")
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = (
        client.wrap_bio(back, there, server_hostname="127.0.0.1"),
        server.wrap_bio(there, back, True),
    )
    for end in ends:
        with pytest.raises(ssl.SSLWantReadError):
            end.do_handshake()
    with pytest.raises(ssl.SSLCertVerificationError, match="purpose"):
        ends[0].do_handshake()


def test_each_way_of_failing_to_log_in_has_a_clear_line(site, tmp_path):
    (tmp_path / "stranger").mkdir()
    stranger = type(site)(tmp_path / "stranger")
    stranger.enrol("agent", "--certificate", "twin")
    home, theirs = shutil.copytree(site.home("twin"), tmp_path / "home"), stranger.home("twin")
    (home / "guess").write_text("not-the-password")
    good = site.login("twin")
    anonymous = {key: good[key] for key in ("brokers", "ca_file")}
    by_certificate = anonymous | {"brokers": [f"mqtts://127.0.0.1:{site.ports['certificate']}"]}
    cases = [
        ("certificate verify failed", good | {"ca_file": theirs / "ca.crt"}),
        ("Hostname mismatch", good | {"brokers": [f"mqtts://localhost:{site.ports['password']}"]}),
        ("as 'twin': [code:135] Not authorized", good | {"password_file": "guess"}),
        ("as 'controller@1': [code:135] Not authorized", good | {"username": "controller@1"}),
        ("Not authorized", anonymous),
        ("is cert_file set", by_certificate),
        (
            "is cert_file set, and known to it?",
            by_certificate
            | {"cert_file": theirs / "client.crt", "key_file": theirs / "client.key"},
        ),
    ]
    with daemons() as start:
        agents = [
            start(AGENT, write_config(home / f"{n}.toml", node="twin", **UNPRIVILEGED, **settings))
            for n, (_, settings) in enumerate(cases)
        ]
        for agent, (words, _) in zip(agents, cases, strict=True):
            agent.wait_for("waiting for the broker")
            assert words in agent.output
            for secret in "connected to", "Traceback", "not-the-password":
                assert secret not in agent.output


def test_two_daemons_with_one_account_are_told_so(site):
    config = write_config(
        site.home("twin") / "config.toml", node="twin", **UNPRIVILEGED, **site.login("twin")
    )
    with daemons() as start:
        for agent in [start(AGENT, config), start(AGENT, config)]:
            agent.wait_for("does another client log in with the same name?")
