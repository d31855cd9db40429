# The interface that the installed Varnish package provides, such as 15.0. Its headers may say more: those of 7.6.1
# say 20.1, and the package of EL 10 provides 20.0. So they count only where no package provides one.
%global provided_vrt %(rpm --dbpath '%{_dbpath}' --query --provides varnish 2>/dev/null | sed -n 's/^varnishd(vrt).* = //p' | head -n 1)
%global header_vrt %(sed -n -E 's/^#define[[:space:]]+VRT_M(AJ|IN)OR_VERSION[[:space:]]+([0-9]+).*/\\2/p' "$(pkg-config --variable=pkgincludedir varnishapi 2>/dev/null)/vrt.h" 2>/dev/null | paste -s -d .)
%global vmoddir %(pkg-config --variable=vmoddir varnishapi 2>/dev/null || echo %{_libdir}/varnish/vmods)
%global vcldir %(pkg-config --variable=vcldir varnishapi 2>/dev/null || echo %{_datadir}/varnish/vcl)
%global debug_package %{nil}

Name:           vmod-querystring
# libvmod-querystring's package has this name too, at a higher version.
Epoch:          1
Version:        1.1.0
Release:        1%{?dist}
Summary:        Varnish module that gives every spelling of a URL one cache key
# Ours is the first. The rest are those of the crates and the C that are linked in; see crate-licences.
License:        BSD-2-Clause AND Apache-2.0 AND BSD-3-Clause AND BSL-1.0 AND ISC AND MIT AND Zlib AND bzip2-1.0.6 AND (0BSD OR MIT OR Apache-2.0) AND (Apache-2.0 WITH LLVM-exception OR Apache-2.0 OR MIT) AND (Unlicense OR MIT)
Source0:        %{name}-%{version}.tar.gz

BuildRequires:  cargo >= 1.89
BuildRequires:  clang-devel
BuildRequires:  gcc
BuildRequires:  make
BuildRequires:  pkgconfig(libpcre2-8)
BuildRequires:  pkgconfig(varnishapi)
BuildRequires:  python3
BuildRequires:  varnish
%if "%{provided_vrt}" != ""
Requires:       varnishd(vrt)%{?_isa} = %{provided_vrt}
%else
%if "%{header_vrt}" != ""
Requires:       varnishd(vrt)%{?_isa} = %{header_vrt}
%endif
%endif

%description
It filters and sorts query strings, and loads VCL that was written for
libvmod-querystring. The querystring command gives the same keys outside
Varnish, and reports what a filter would gain on an access log. A C library
gives those keys to nginx, Traffic Server and other programs.

%prep
%autosetup

%build
# Without a network, vendor the crates first, as docs/install.md says.
make

%install
make install DESTDIR=%{buildroot} PREFIX=%{_prefix} LIBDIR=%{_libdir}
install -D -m 644 -t %{buildroot}%{_datadir}/licenses/%{name} LICENSE
tools/crate-licences.sh >%{buildroot}%{_datadir}/licenses/%{name}/crate-licences

%check
test "$(%{buildroot}%{_bindir}/querystring apply --vcl examples/tracking.vcl '/p?b&gclid=1&a')" = '/p?a&b'
# As root, Varnish changes to a user that may not be able to read the build root.
stage=$(mktemp -d)
trap 'rm -r "$stage"' EXIT
chmod 755 "$stage"
cp %{buildroot}%{vmoddir}/libvmod_querystring.so %{buildroot}%{vcldir}/querystring.vcl examples/*.vcl "$stage"
PATH=$PATH:%{_sbindir} varnishtest -p "vmod_path=$stage:%{vmoddir}" -p "vcl_path=$stage" -D "stage=$stage" \
    tests/vtc/filter.vtc tests/vtc/functions.vtc tests/vtc/recipe_tracking.vtc

%files
%license %{_datadir}/licenses/%{name}
%doc README.md CHANGELOG.md docs examples
%{vmoddir}/libvmod_querystring.so
%{vcldir}/querystring.vcl
%{_bindir}/querystring
%{_libdir}/libquerystring.so*
%{_libdir}/pkgconfig/querystring.pc
%{_includedir}/querystring.h
%{_datadir}/lua/5.1/querystring.lua
%{_mandir}/man1/querystring.1*
%{_mandir}/man3/vmod_querystring.3*
%{_datadir}/bash-completion/completions/querystring
%{_datadir}/fish/vendor_completions.d/querystring.fish
%{_datadir}/zsh/*/_querystring
