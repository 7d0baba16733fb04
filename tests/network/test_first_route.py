import subprocess
import sys

PROGRAM = """
import sys
from trainreg import Line, Network

class Interrupt:
    def find_spec(self, name, *_):
        if name == "networkx.utils.union_find":
            sys.meta_path.remove(self)
            raise KeyboardInterrupt

network = Network([Line("Coast", [("A", 0), ("B", 900), ("C", 2000)])])
sys.meta_path.insert(0, Interrupt())
try:
    network.route("A", "C")
except KeyboardInterrupt:
    print(len(network.route("A", "C")))
"""


def test_a_first_route_that_is_interrupted_can_be_asked_for_again():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=False
    )
    assert (done.stdout, done.stderr) == ("2\n", "")
