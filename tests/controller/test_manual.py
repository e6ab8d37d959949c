"""The manual names only what exists: pages, anchors, commands, flags, settings and files."""

import re
import shlex
import tomllib
from functools import cache

import pytest
from pydantic import ValidationError

from meshslot_agent.settings import AgentSettings
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.messages import Lease, Presence, Report, Schedule, Table
from support.in_process import ROOT
from support.options_page import COMMAND, options_page, scripts

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.glob("*.md")])
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
OUR_COMMAND = re.compile(r"(?:\$ |sudo |\w+=\S+ |ip netns exec \S+ )*(?:\S*bin/)?(meshslot\S*.*)")
SETTINGS = AgentSettings, ControllerSettings


@cache
def project_files():
    folders = "agent", "benchmarks", "controller", "deploy", "examples", "protocol", "tests"
    found = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path for path in found if "__pycache__" not in path.parts]


@cache
def words_of_the_code():
    kinds = "", ".py", ".js", ".conf", ".yml", ".service"
    files = [path for path in project_files() if path.is_file() and path.suffix in kinds]
    files.append(DOCS / "metrics.md")  # which is made from the code
    code = (path.read_text("utf-8") for path in files if path.name != "test_manual.py")
    return set(re.findall(r"--[\w-]+|\w+", "\n".join(code)))


def spans(text):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", FENCE.sub("", text))]


def flags_of(command):
    return {flag for option in command.params for flag in option.opts + option.secondary_opts}


def links(text):
    return re.findall(r"\]\((?!\w+://)([^)#]*)#?([^)]*)\)", FENCE.sub("", text))


def anchors(text):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def dead_links(text, folder):
    for file, anchor in links(text):
        target = folder / file
        if not target.exists():
            yield f"no file {file}"
        elif anchor and anchor not in anchors(target.read_text("utf-8") if file else text):
            yield f"no heading {file}#{anchor}"


def wrong_commands(text):
    fenced = [line for _, body in FENCE.findall(text) for line in body.splitlines()]
    indented = re.findall(r"^    +(.*)", text.replace("\\\n", " "), re.MULTILINE)
    for line in dict.fromkeys([*fenced, *indented, *spans(text)]):
        match = OUR_COMMAND.fullmatch(line)
        if not match or match[1].split()[0] not in scripts():
            continue
        script, *words = shlex.split(re.split(r" (?:[|>;]|&&?) ", match[1])[0], comments=True)
        command = scripts()[script]
        if words and words[0].isalpha() and words[0].islower():
            if not (command := command.commands.get(words[0])):
                yield f"no command {script} {words[0]}"
                continue
            script += f" {words[0]}"
        for word in words:
            flag = word.strip("[]").partition("=")[0]
            if re.match(r"--?[a-z]", flag) and flag not in {*flags_of(command), "--help"}:
                yield f"{script} has no {flag}"
            if word.startswith("examples/") and not any(ROOT.glob(word)):
                yield f"no file {word}"


def wrong_settings(text):
    """Each example is a whole config of one daemon. Each `key = value` in a sentence is a part."""
    blocks = [body for language, body in FENCE.findall(text) if language == "toml"]
    parts = [span for span in spans(text) if re.fullmatch(r"[a-z_]{2,} = .+", span)]
    for example in blocks + parts:
        if not any(accepts(model, example, example in blocks) for model in SETTINGS):
            yield f"no daemon takes {example.strip()}"


def accepts(model, example, whole):
    try:
        model(**tomllib.loads(example))
    except tomllib.TOMLDecodeError:
        return False
    except ValidationError as error:
        return not whole and not any(mistake["loc"] for mistake in error.errors())
    return True


def unknown_names(text):
    """Flags, names and paths that stand alone in a sentence or a table."""
    commands = [each for top in scripts().values() for each in (top, *top.commands.values())]
    known = words_of_the_code().union(["--help"], *map(flags_of, commands))
    for span in spans(text):
        if name := re.fullmatch(r"(--[\w-]+)(?: .*)?|[a-z0-9]+_\w+", span):
            if (name[1] or span) not in known:
                yield f"nothing is called {span}"
        elif re.fullmatch(r"(?!meshslot/)[\w-]+/([\w/-]+(\.py|/))?", span):
            ending = "/" + span.rstrip("/")
            if not any(str(path).endswith(ending) for path in (*ROOT.iterdir(), *project_files())):
                yield f"no file {span}"


def faults(text, folder=DOCS):
    found = dead_links(text, folder), wrong_commands(text), wrong_settings(text)
    return [fault for each in (*found, unknown_names(text)) for fault in each]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_names_only_what_exists(page):
    assert faults(page.read_text("utf-8"), page.parent) == []


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("[a](gone.md)", "no file gone.md"),
        ("![a](images/gone.png)", "no file images/gone.png"),
        ("[a](agent.md#gone)", "no heading agent.md#gone"),
        ("## Here\n[a](#here) [b](#gone)", "no heading #gone"),
        ("    meshslot paln mesh.json", "no command meshslot paln"),
        ("    sudo .venv/bin/meshslot plan \\\n  --strict", "meshslot plan has no --strict"),
        ("Run `meshslot-agent\n--prove`.", "meshslot-agent has no --prove"),
        ("    meshslot plan examples/gone.json", "no file examples/gone.json"),
        ("```toml\ncycle = 60\n```", "no daemon takes cycle = 60"),
        ('```toml\nsensing = "iw"\n```', 'no daemon takes sensing = "iw"'),
        ('Set `clock = "atomic"`.', 'no daemon takes clock = "atomic"'),
        ("Give `--radios-only`.", "nothing is called --radios-only"),
        ("Raise `lead_time_ms`.", "nothing is called lead_time_ms"),
        ("See `core/gone.py`.", "no file core/gone.py"),
    ],
)
def test_a_fault_in_a_page_is_found(text, fault):
    assert faults(text) == [fault]


def test_the_contents_list_every_page():
    listed = {file for file, _ in links((DOCS / "README.md").read_text("utf-8"))}
    assert {page.name for page in DOCS.glob("*.md")} - listed == {"README.md"}


def test_the_option_reference_is_current():
    assert (DOCS / "options.md").read_text("utf-8") == options_page(), f"run {COMMAND}"


@pytest.mark.parametrize("message", [Presence, Report, Schedule, Table, Lease])
def test_the_protocol_page_has_a_valid_example_and_every_key(message):
    page = (ROOT / "docs/protocol.md").read_text()
    section = re.search(rf"## {message.__name__}\n(.*?)\n## ", page, re.DOTALL)[1]
    message.decode(re.search(r"```json(.*?)```", section, re.DOTALL)[1].encode())
    assert [key for key in message.model_fields if key not in page] == []
