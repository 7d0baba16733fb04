"""If the core is compiled, this puts its modules in place of the source's. It is imported first."""

from trainreg.registry.native import library

library()
