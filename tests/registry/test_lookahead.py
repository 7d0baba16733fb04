from trainreg import Line, Network, Registry, Train


def ahead(registry, name, **options):
    found = registry.train_ahead(name, **options)
    return found and (found.train.id, found.gap)


def test_the_next_train_is_found_across_stations(registry, send):
    send("G1", "C", "D", 1000)
    send("G3", "A", "B", 6000)
    send("G5", "A", "B", 1000)
    send("opposing", "C", "B", 500)
    assert ahead(registry, "G5") == ("G3", 4800)
    assert ahead(registry, "G3") == ("G1", 4000 + 10_000 + 800)
    assert ahead(registry, "G1") is None


def test_via_leads_onto_a_branch(registry, send):
    send("main", "B", "C", 3000)
    send("branch", "E", "F", 700)
    send("G1", "A", "B", 9000)
    assert ahead(registry, "G1") == ("main", 3800)
    assert ahead(registry, "G1", via=["E"]) == ("branch", 6500)


def test_where_a_line_ends_the_search_takes_every_way_on(registry, send):
    send("G1", "E", "B", 4900)
    send("G3", "B", "C", 300)
    send("G2", "B", "A", 5000)
    assert ahead(registry, "G1") == ("G3", 200)


def test_a_standing_train_counts_unless_it_is_at_another_platform(registry, send):
    send("slow", "A", "B")
    send("fast", "A", "B")
    registry.begin_arrival("slow")
    registry.enter_station("slow")
    registry.set_platform("slow", "3")
    registry.report("fast", 9000)
    assert ahead(registry, "fast") == ("slow", 800)
    registry.begin_arrival("fast")
    registry.set_platform("fast", "I")
    assert ahead(registry, "fast") is None


def test_the_gap_ends_at_a_parted_train_s_safe_tail(registry, send):
    send("G1", "A", "B", 3000)
    send("G3", "A", "B", 1000)
    registry.report("G1", 6000, tail=5000)
    assert ahead(registry, "G3") == ("G1", 1800)


def test_on_a_ring_the_search_comes_round_and_ends():
    registry = Registry(Network([Line("Ring", [("A", 0), ("B", 1000), ("C", 2000)], ring=3000)]))
    registry.place(Train("first", 100), "A", "B", head=800, reason="test")
    assert ahead(registry, "first") is None
    registry.place(Train("second", 100), "A", "B", head=300, reason="test")
    assert ahead(registry, "first") == ("second", 2400)
