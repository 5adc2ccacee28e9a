from collections import Counter

import pytest

from monitor.site.shards import Shard, jump_hash, part_of, place
from monitor.site.tags import list_tags
from tests.sample_lines import PIPE, make_site, section

NAMES = [f"line {number}" for number in range(6000)]


@pytest.mark.parametrize("shards", [1, 2, 3, 9])
def test_one_more_shard_takes_an_even_share_and_moves_nothing_else(shards):
    before, after = ([jump_hash(name, count) for name in NAMES] for count in (shards, shards + 1))
    assert {new for old, new in zip(before, after, strict=True) if new != old} == {shards}
    assert list(Counter(after).values()) == pytest.approx([len(NAMES) / (shards + 1)] * (shards + 1), rel=0.12)


def test_names_stay_where_existing_stores_have_them():
    """A pin, not a proof: any other hash would make every sharded site hand its sections over."""
    assert [jump_hash(name, 1000) for name in ("north", "Північ", "s1")] == [634, 78, 209]


def test_sections_that_pass_gas_or_share_tags_stay_together_and_a_new_feeder_moves_none(tmp_path):
    text = section("z") + section("b", 'downstream = "c"') + section("c", 'downstream = "z"') + section("other")
    text += f'[sections.twin]{PIPE}parallel_to = "b"\n'
    site, grown = make_site(tmp_path, text), make_site(tmp_path, text + section("a", 'downstream = "twin"'))
    for shards in range(2, 30):
        before = place(site, shards)
        assert before["z"] == before["b"] == before["c"] == before["twin"]
        assert place(grown, shards) == before | {"a": before["z"]}
    assert any(len(set(place(site, shards).values())) > 1 for shards in range(2, 30))


def test_each_shard_has_its_own_tags_store_ports_and_client_id(tmp_path):
    text = '[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\nclient_id = "plant"\n'
    text += '[opcua_server]\nlisten = "127.0.0.1:4850"\n'
    site = make_site(tmp_path, text + "".join(section(f"s{number}") for number in range(12)))
    parts = [part_of(site, Shard(number, 3), own_ports=True) for number in range(3)]
    assert sorted(c.name for part in parts for c in list_tags(part)) == sorted(c.name for c in list_tags(site))
    assert [part.site.data_dir for part in parts] == [tmp_path / "data" / f"shard-{number}" for number in range(3)]
    assert [(p.web.listen.port, p.opcua_server.listen.port) for p in parts] == [(8750 + n, 4850 + n) for n in range(3)]
    assert [part.sources["field"].client_id for part in parts] == ["plant-0", "plant-1", "plant-2"]
    assert part_of(site, Shard(2, 3)).web.listen.port == 8750


@pytest.mark.parametrize("text", ["3/3", "1", "-1/3", "0/0", "a/b", "", "1/2/3", "0/5000", "$(POD_INDEX)/3", "١/٣"])
def test_what_is_no_shard_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match="from 0 to N-1"):
        Shard.parse(text)
