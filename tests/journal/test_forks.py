"""In a forked child a registry follows its store, on connections of its own."""

from tests.journal.traffic import in_memory, picture
from tests.journal.writers import elsewhere


def test_a_worker_follows_and_is_refused_commands_while_its_parent_writes(store, opened):
    program = """
import threading
registry, (stored, told), heard = run(open_registry(path, NETWORK), 5), os.pipe(), []
back, answer = os.pipe()
registry.subscribe(heard.append)
inside, forked = threading.Event(), threading.Event()
def hold():
    with registry.batch():
        run(registry, 8, 5), inside.set(), forked.wait()
(thread := threading.Thread(target=hold)).start()
inside.wait()
if not os.fork():
    os.read(stored, 1)
    for action in (lambda: step(registry, 8), lambda: registry.take_over(timeout=0)):
        try:
            action()
        except StoreError as error:
            print(type(error).__name__, "forked" in str(error))
    print(picture(registry) == picture(in_memory(8)), flush=True)
    os.write(answer, b"2")
    eventually(lambda: heard and heard[-1].number == in_memory(12).last_event)
    sys.exit()
forked.set(), thread.join(), os.write(told, b"1")
os.read(back, 1), run(registry, 12, 8)
print(os.wait()[1], registry.writing)
"""
    said = elsewhere(program, store)
    assert said.splitlines() == ["ReadOnlyError True", "WriterExistsError False", "True", "0 True"]
    assert picture(opened(store)) == picture(in_memory(12))


def test_a_daemon_takes_over_from_the_parent_that_left_it(store, opened):
    program = """
registry = run(open_registry(path, NETWORK, lease=600), 5)
if os.fork():
    os._exit(0)
registry.take_over(timeout=20)
run(registry, 10, 5)
os._exit(0)
"""
    elsewhere(program, store)
    standby = opened(store, read_only=True)
    standby.take_over(timeout=20)
    assert picture(standby) == picture(in_memory(10))


def test_a_batch_that_is_open_at_a_fork_is_the_parents_alone(path, opened):
    program = """
registry = open_registry(path, NETWORK, report_interval=600)
send(registry, "G1", "A", "B", at=0)
registry.report("G1", 50, at=1)
try:
    with registry.batch():
        registry.annotate("once", "text", at=2)
        if os.fork():
            os.wait()
except StoreError as error:
    print(type(error).__name__)
registry.close()
"""
    assert elsewhere(program, path).split() == ["ReadOnlyError"]
    assert opened(path).last_event == 5
