"""A file that gives no mesh is refused in one line that names the file, the place and the cause."""

import gzip

import pytest

from meshslot_controller.formats import read_mesh
from meshslot_controller.formats.limits import MAX_ENTRIES, MAX_FILE_BYTES
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_NODES
from support.mesh_files import CSV, DUMPS, GRAPHML, SAMPLES, is_the_sample, netjson, read


def stating(**properties):
    graph = netjson()
    graph["nodes"][1]["properties"] = properties
    return graph


def linking(**properties):
    graph = netjson()
    graph["links"][0]["properties"] = properties
    return graph


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, **options)
    place, _, cause = str(caught.value).partition(": ")
    assert place == str(folder / "mesh")
    assert cause.isprintable()
    return cause


CROWD = "{" + " ".join(f"n{number}" for number in range(1200)) + "}"
REFUSALS = [
    ("", "the file is empty"),
    (b"\xef\xbb\xbf \r\n", "the file is empty"),
    ("source,target\n", "there are no nodes"),
    ("Dear all,\nhere is the mesh.\n", "this is not NetJSON"),
    ({"hello": 1}, "the JSON is not a NetJSON NetworkGraph"),
    ({"nodes": [{"nodeinfo": {}}]}, "use its meshviewer.json"),
    ({"type": "NetworkCollection", "collection": []}, "holds no NetworkGraph"),
    ('{"nodes": [],}', "line 1, column 14: not valid JSON"),
    ("// mesh\n" + SAMPLES["netjson"].replace("{\n", "{", 1), "line 2: JSON starts here"),
    ("from,to\n" + "a,b\n" * MAX_ENTRIES, "more lines than the limit of 2000000"),
    (f'{{"nodes": [{"0," * MAX_ENTRIES}0]}}', "more items in nodes than the limit"),
    ("<graphml>" + "<a></a>" * (MAX_ENTRIES + 1), "more XML elements than the limit"),
    (f"[{'{},' * MAX_ENTRIES}{{}}]", "more JSON objects and lists than the limit of 2000000"),
    (f"[{'{},' * 5000}{{}}]", "more members of the collection than the limit of 1000"),
    ({f"key{n}": 0 for n in range(10_001)}, "more keys in one object than the limit of 10000"),
    ("<graphml " + "=" * 4_000_001, "more XML attributes than the limit of 4000000"),
    ("from,to\n" + ("," * 10_000 + "\n") * 1000, "more cells than the limit of 10000000"),
    ("from,to\n" + "a" * 100_001, "line 2 is longer than the limit of 100000"),
    (netjson(["a" * 1001], []), "not within the limit of 1000 characters"),
    (netjson() | {"links": [{}] * 200_001}, "more to skip than the limit of 200000 entries"),
    ("<graphml><!--" + "a" * 17 * 2**20, "more bytes in one XML tag than the limit"),
    ("from,to\n" + "a,b\n" * 200_003, "more repeats of links than the limit of 200000"),
    ("Table: Links\n" * 500_001, "more lines of txtinfo than the limit of 500000"),
    ("graph {" + "{" * 1000, "line 1: the DOT is nested too deeply"),
    ("graph {\n a -- ] }", "line 2: not valid DOT: ']' is out of place"),
    (f"graph {{ {CROWD} -- {CROWD} }}", "more links than the limit of 1250000"),
    ("Von,Nach\nhall,barn\n", "starts with 'Von' and 'Nach', which are no known headings"),
    ("the mill barn {}\n", "line 1: 'the mill barn' is not two names"),
    (linking(mbps=0), "links[0]: mbps is 0, not a number from 0.01 to 400000"),
    (linking(mbps="1,200"), "links[0]: mbps is '1,200', not a clear number"),
    (linking(wired="perhaps"), "links[0]: wired is 'perhaps', not true or false"),
    ('<cnml><class network_description="nodes"/></cnml>', "export the zone as `detail`"),
    ("[" * 100_000, "nested too deeply"),
    ('<?xml version="1.0"?>' + "<a>" * 100_000, "line 1: the XML is nested too deeply"),
    ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entity and attribute declarations are refused"),
    ("<html><body>Not found</body></html>", "the XML is <html>, not <graphml>"),
    (gzip.compress(CSV.encode(), mtime=0), "unpack it with gunzip"),
    (CSV.encode("cp1252"), "line 3: byte 0xfc is not valid UTF-8; save the file as UTF-8"),
    (CSV + 'barn,"shed\n', "line 5: a quote is never closed"),
    (CSV + "bar", "line 5: the file is cut off"),
    (CSV + "a,b,no,4\n", "line 5: there are 4 cells for 3 columns"),
    (CSV.replace("yes", "perhaps"), "line 2: source_gateway is 'perhaps', not true or false"),
    (GRAPHML.replace(">true<", ">2<"), "line 5: gateway is '2', not true or false"),
    (stating(antennas=0), "nodes[1]: antennas is 0, not a whole number from 1 to 64"),
    (stating(demand=-1), "nodes[1]: demand is -1, not a whole number from 0 up"),
    (stating(demand=1.5), "nodes[1]: demand is 1.5, not a whole number"),
    (stating(demand="1,200"), "write it without a separator"),
    (stating(demand=10**12), "node '7': demand is 1000000000000, not 0 to 1000000"),
    (netjson() | {"links": "none at all"}, "links is 'none at all', not a list"),
    ("from,to\n\x1b[2J,a\n", r"--gateway '\x1b[2J' (reaches 1)"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_the_cause_is_named(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


@pytest.mark.parametrize("sample", [name for name in SAMPLES if name != "csv"])
def test_a_file_cut_off_anywhere_says_so(tmp_path, sample):
    data = SAMPLES[sample].rstrip().encode()
    for length in range(data.find(b"{") + 2 if sample == "dot" else 2, len(data), 7):
        assert "cut off" in refusal(tmp_path, data[:length]), length


@pytest.mark.parametrize("dump", DUMPS)
def test_a_dump_that_is_cut_off_within_a_line_says_so(tmp_path, dump):
    text, first = DUMPS[dump]
    text = text.partition("Table: HNA")[0].rstrip()
    for length in range(max(text.index("\n"), 20), len(text), 1 + len(text) // 200):
        by_lines = dump in ("txtinfo", "vis lines", "networkx")
        if not (by_lines and "\n" in text[length - 1 : length + 1]):
            assert "cut off" in refusal(tmp_path, text[:length], gateways=(first,)), text[:length]


def test_xml_of_many_megabytes_with_a_long_text(tmp_path):
    text = GRAPHML.replace("<graph ", f"<desc>{'ü' * 9 * 2**20}</desc><graph ")
    assert is_the_sample(read(tmp_path, text)[0])


def test_marks_inside_strings_count_against_no_limit(tmp_path):
    assert is_the_sample(read(tmp_path, netjson() | {"label": '"' + "[" * MAX_ENTRIES})[0])


def test_the_limits_on_size(tmp_path):
    names = [f"n{number}" for number in range(MAX_NODES + 1)]
    assert len(read(tmp_path, netjson(names[1:], []))[0].ids) == MAX_NODES
    assert "more nodes than the limit of 20000" in refusal(tmp_path, netjson(names, []))
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="huge: the file is larger than the limit"):
        read_mesh(tmp_path / "huge")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_mesh(tmp_path / "absent")
    with pytest.raises(InputError, match="Is a directory"):
        read_mesh(tmp_path)


def test_without_a_gateway_the_centre_of_each_part_is_suggested(tmp_path):
    assert refusal(tmp_path, "from,to\na,b\nb,the mill\nthe mill,d\nd,e\nx,y\n") == (
        "no node is a gateway; name one or more with --gateway ID. "
        "Well placed: --gateway 'the mill' (reaches 4), --gateway x (reaches 1)"
    )


def test_a_misspelt_gateway(tmp_path):
    assert refusal(tmp_path, CSV, gateways=("bran",)) == (
        "--gateway 'bran': there is no such node; did you mean 'barn'?"
    )
