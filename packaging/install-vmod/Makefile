# The goals that `install-vmod` calls. It would build a tarball with Cargo.toml at its top by plain cargo, for the
# wrong Varnish and without the include, so the source is one folder down.

.PHONY: all check install
.NOTPARALLEL:

all:
	$(MAKE) -C source

# The whole test suite needs PHP and valgrind. The demo needs only varnishd, and fails if a key is wrong.
check:
	$(MAKE) -C source demo

install:
	$(MAKE) -C source install
