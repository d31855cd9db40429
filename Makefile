# `make help` lists the goals.

PREFIX ?= /usr/local
TARGET := $(or $(CARGO_TARGET_DIR),target)
SUITES ?= bullseye bookworm trixie sid aarch64 musl

PLACES = DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" LIBDIR="$(LIBDIR)" VMODDIR="$(VMODDIR)" VCLDIR="$(VCLDIR)"

# These are read when used, since a goal may install Varnish first.
FEATURE = $(shell tools/varnish.sh feature)
FEATURES = --no-default-features --features $(FEATURE)
IS_7_1 = $(filter varnish-7-1,$(FEATURE))
# The bindings for 7.1 need an old libclang, and bindgen would take the newest.
HAS_NEWER_CLANG = $(filter-out /usr/lib/llvm-14/%,$(wildcard /usr/lib/llvm-*/lib/libclang*.so*))
OLD_CLANG = $(if $(LIBCLANG_PATH),,$(and $(IS_7_1),$(HAS_NEWER_CLANG),$(wildcard /usr/lib/llvm-14/lib)))
# An old PCRE2 takes too much of a worker's stack. Then the copy in the pcre2-sys crate is linked in.
OWN_PCRE2 = $(shell tools/varnish.sh pcre2 || echo PCRE2_SYS_STATIC=1)
BUILD_ENV = $(if $(OLD_CLANG),LIBCLANG_PATH=$(OLD_CLANG)) $(OWN_PCRE2)
CARGO = $(strip $(BUILD_ENV) cargo)
RUN_TOOL = $(CARGO) run --quiet --locked --release --package querystring-testkit --example

.PHONY: build deps demo test apps lint bench fuzz guided-fuzz asan compat soak twin matrix docs dist deb deb-test rpm rpm-test
.PHONY: install install-library uninstall uninstall-library help
.NOTPARALLEL:

build: deps ## Build the module, the command and the C library in target/release
	$(CARGO) build --locked --release $(FEATURES)

deps: ## Install the Debian packages that building needs
	@tools/deps.sh build
	@tools/varnish.sh check

demo: deps ## Show hits and misses in a real varnishd, with and without the module
	$(CARGO) build --locked --release $(FEATURES) --package vmod-querystring
	@$(CARGO) run --quiet --locked --package querystring-testkit --example demo

# Many tests wait for a server, so more of them run at once than there are processors.
test: build ## Run every test
	@tools/deps.sh test
	$(CARGO) test --locked --no-run $(FEATURES)
	@$(BUILD_ENV) tools/test-builds.sh $(TARGET) others
	QUERYSTRING_IS_BUILT=1 RUST_TEST_THREADS=$$(($$(nproc) * 3)) $(CARGO) test --locked --no-fail-fast $(FEATURES)

apps: build ## Try it all with Debian's MediaWiki, DokuWiki, WordPress, nginx and Traffic Server, on loopback
	@tools/deps.sh apps
	@$(CARGO) run --quiet --locked --package querystring-testkit --example apps -- $(abspath $(TARGET))/apps
	@$(CARGO) run --quiet --locked --package querystring-testkit --example tiers

lint: deps ## Check formatting, types, clippy on each adapter, the scripts and the generated docs
	@tools/deps.sh lint docs test
	cargo fmt --all --check
	$(CARGO) check --locked --workspace $(FEATURES)
	$(CARGO) clippy --locked --workspace --all-targets $(FEATURES),fault-injection -- -D warnings
	for feature in $(filter-out $(FEATURE),varnish-7-1 varnish-current varnish-headers); do \
		DOCS_RS=1 VARNISHAPI_NO_PKG_CONFIG=1 $(CARGO) clippy --locked --target-dir $(TARGET)/other-adapter \
			--package vmod-querystring --no-default-features --features $$feature -- -D warnings || exit; \
	done
	shellcheck tools/*.sh tests/packages/*.sh packaging/install-vmod/configure .ci/run
	php -l cli/tests/site.php
	php -l examples/tiers/purge.php
	luacheck --quiet ffi examples
	cppcheck --quiet --error-exitcode=1 --enable=warning,style,portability -I ffi ffi/tests/*.c
	tools/docs.sh --check

bench: build ## Time the module beside its rivals; RIVALS=folder adds the C modules, ONLY=part picks a part
	@tools/deps.sh bench
	@$(CARGO) bench --quiet --locked $(FEATURES) --bench benchmark -- $(ONLY) $(if $(RIVALS),--rivals $(abspath $(RIVALS)))

fuzz: deps ## Check 100 million random inputs against the model; INPUTS=n and SEED=n vary the run
	@$(CARGO) run --quiet --locked --profile fuzz --package querystring-testkit --example fuzz -- $(or $(INPUTS),100000000) $(SEED)

guided-fuzz: deps ## Fuzz each parser, guided by coverage; SECONDS_EACH=n and FUZZERS=name vary the run
	@tools/deps.sh fuzz
	tools/fuzz.sh $(TARGET) $(or $(SECONDS_EACH),300) $(FUZZERS)

asan: deps ## Run the engine's and the library's tests, and each fuzzer for SECONDS_EACH=n, under AddressSanitizer
	@tools/deps.sh fuzz test
	$(BUILD_ENV) tools/asan.sh $(TARGET) $(or $(SECONDS_EACH),60)

compat: build ## Run the .vtc files, examples and include of a release against this build; COMMIT=hash picks it
	tools/compat.sh $(TARGET) $(or $(COMMIT),a8e3aa5)

soak: build ## Load, use and discard VCL 100 times under checked traffic
	@$(RUN_TOOL) soak

twin: build ## Run a million requests on random sites, with and without the include; REQUESTS=n, SEED=n and MODULE=folder vary the run
	@$(RUN_TOOL) twin -- $(or $(REQUESTS),1000000) $(or $(SEED),1) $(abspath $(MODULE))

matrix: ## Run the tests in Debian roots, on ARM and on musl; SUITES=sid picks one, PREFIXES=folder adds a Varnish
	@tools/deps.sh matrix
	tools/matrix.sh $(SUITES) $(abspath $(PREFIXES))

docs: deps ## Write the reference and the manual page from vmod.vcc
	@tools/deps.sh docs
	tools/docs.sh

dist: ## Write the tarballs of the last commit in target/dist: the source, and one for install-vmod
	@tools/dist.sh $(TARGET)

deb: build ## Build the Debian packages in target/deb
	@tools/deps.sh deb
	tools/deb.sh $(TARGET)

deb-test: build ## Build and install the Debian package beside stand-ins for other packages, in a scratch root
	@tools/deps.sh deb
	tests/packages/deb.sh $(TARGET)

rpm: build ## Build an RPM package in target/rpm
	@tools/deps.sh rpm
	tools/rpm.sh $(TARGET)

rpm-test: rpm dist ## Check the spec and the RPM beside stand-ins for other packages, in a scratch database
	tests/packages/rpm.sh $(TARGET)

install: ## Install what `make` built; honours DESTDIR, PREFIX, LIBDIR, VMODDIR and VCLDIR
	@$(PLACES) tools/install.sh install all "$(TARGET)"

install-library: ## Install only the C library, its header and its Lua binding
	@$(PLACES) tools/install.sh install library "$(TARGET)"

uninstall: ## Remove what `make install` installed
	@$(PLACES) tools/install.sh uninstall all "$(TARGET)"

uninstall-library: ## Remove what `make install-library` installed
	@$(PLACES) tools/install.sh uninstall library "$(TARGET)"

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 19
